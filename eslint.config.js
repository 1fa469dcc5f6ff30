import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";
import layers from "./tools/eslint-layers.js";

export default defineConfig(
  { ignores: ["dist/", ".guildhall-demo/"] },
  js.configs.recommended,
  { files: ["**/*.js"], languageOptions: { globals: { process: "readonly", console: "readonly", URL: "readonly" } } },
  {
    files: ["src/portal/assets/*.js"],
    languageOptions: {
      globals: Object.fromEntries(
        ["document", "confirm", "navigator", "location", "history", "sessionStorage"].map((name) => [name, "readonly"]),
      ),
    },
  },
  { files: ["test/**/*.ts", "tools/**/*.ts", "examples/**/*.ts"], extends: [tseslint.configs.recommended] },
  {
    files: ["src/**/*.ts", "migrations/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { guildhall: { rules: { layers } } },
    rules: {
      "guildhall/layers": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-non-null-assertion": "error",
      "@typescript-eslint/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
      eqeqeq: ["error", "always", { null: "ignore" }],
    },
  },
  { files: ["**/*.ts"], rules: { "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true }] } },
);
