// A signature is taken apart, so that a new optional parameter or property is an addition and not a change.
import ts from "typescript";
import { type Fact, type Facts, partOf, type Use } from "./facts.js";

/** A union this long is a list of names that is meant to grow, as the fault codes are. */
const OPEN_UNION = 20;

const isOurs = (symbol: ts.Symbol | undefined): boolean =>
  !symbol?.declarations?.some((each) => each.getSourceFile().fileName.includes("/node_modules/"));

const isPublic = ({ valueDeclaration, name }: ts.Symbol): boolean =>
  name !== "prototype" &&
  !name.startsWith("#") &&
  !(
    valueDeclaration && ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.NonPublicAccessibilityModifier
  );

class Reader {
  readonly facts: Facts = {};
  private readonly open = new Set<ts.Type>();

  constructor(private readonly checker: ts.TypeChecker) {}

  export(exported: ts.Symbol): void {
    const { checker } = this;
    const { name, declarations = [] } = exported;
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const isValue = symbol.flags & ts.SymbolFlags.Value && !declarations.some(ts.isTypeOnlyImportOrExportDeclaration);
    if (isValue) this.add(name, checker.getTypeOfSymbol(symbol), { use: "out" });
    // What `new` gives is a class's type.
    if (!(symbol.flags & ts.SymbolFlags.Type) || (isValue && symbol.flags & ts.SymbolFlags.Class)) return;
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    if (!type.isUnion() || type.types.length < OPEN_UNION) return this.add(`type ${name}`, type, { use: "out" });
    this.facts[`type ${name}`] = {};
    for (const member of type.types.map((each) => this.text(each)).sort())
      this.facts[partOf(`type ${name}`, member)] = {};
  }

  private add(name: string, type: ts.Type, fact: Fact & { use: Use }): void {
    this.facts[name] = fact;
    const members = type.isUnion() && type.types.length < OPEN_UNION ? type.types : [type];
    const forms = members.map((member) => this.form(name, member, fact.use));
    fact.values = [...new Set(forms)].filter((form) => form !== "undefined" || fact.required).sort();
  }

  private form(name: string, type: ts.Type, use: Use): string {
    const { checker } = this;
    const isObject = type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection);
    if (!isObject || this.open.has(type)) return this.text(type);
    const symbol = type.getSymbol();
    if (checker.isArrayType(type) || symbol?.name === "Promise") {
      const [item] = checker.getTypeArguments(type as ts.TypeReference);
      this.open.add(type);
      if (item) this.add(partOf(name, "item"), item, { use });
      this.open.delete(type);
      return symbol?.name ?? "Array";
    }
    if (!isOurs(symbol) && !(symbol && symbol.flags & ts.SymbolFlags.TypeLiteral)) return this.text(type);
    this.open.add(type);
    const signatures = [...type.getCallSignatures(), ...type.getConstructSignatures()];
    signatures.forEach((each, index) => this.signature(partOf(name, index ? `overload ${index}` : "()"), each, use));
    for (const base of type.getBaseTypes() ?? [])
      if (base.isClass() || !isOurs(base.getSymbol())) this.facts[partOf(name, `extends ${this.text(base)}`)] = {};
    for (const property of checker.getPropertiesOfType(type).filter(isOurs).filter(isPublic)) {
      const required = !(property.flags & ts.SymbolFlags.Optional) || undefined;
      this.add(partOf(name, property.name), checker.getTypeOfSymbol(property), { use, required });
    }
    this.open.delete(type);
    return signatures.length > 0 ? "function" : "object";
  }

  private signature(name: string, signature: ts.Signature, use: Use): void {
    const { checker } = this;
    const bounds = signature.typeParameters?.map((each) => this.text(each.getConstraint() ?? each));
    this.facts[name] = { values: bounds };
    for (const [index, parameter] of signature.parameters.entries()) {
      const declaration = parameter.valueDeclaration as ts.ParameterDeclaration;
      this.add(partOf(name, `parameter ${index + 1}`), checker.getTypeOfSymbol(parameter), {
        // The other way round for a callback.
        use: use === "in" ? "out" : "in",
        required: !(checker.isOptionalParameter(declaration) || declaration.dotDotDotToken) || undefined,
      });
    }
    this.add(partOf(name, "result"), signature.getReturnType(), { use, required: true });
  }

  private text(type: ts.Type): string {
    if (type.flags & ts.TypeFlags.BooleanLiteral) return "boolean";
    // The messages of the operations are recorded from the WSDLs.
    if (type.flags & ts.TypeFlags.Conditional && type.aliasSymbol) return type.aliasSymbol.name;
    if (type.isUnion() && type.types.length >= OPEN_UNION) return "one of many names";
    const { NoTruncation, UseAliasDefinedOutsideCurrentScope, UseSingleQuotesForStringLiteralType } =
      ts.TypeFormatFlags;
    const flags = NoTruncation | UseAliasDefinedOutsideCurrentScope | UseSingleQuotesForStringLiteralType;
    return this.checker.typeToString(type, undefined, flags);
  }
}

export function libraryFacts(entry: string): Facts {
  const program = ts.createProgram([entry], {
    strict: true,
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    lib: ["lib.es2023.d.ts"],
    types: ["node"],
  });
  const checker = program.getTypeChecker();
  const source = program.getSourceFile(entry);
  const module = source && checker.getSymbolAtLocation(source);
  if (!module) throw new Error(`${entry} is no module.`);
  const reader = new Reader(checker);
  for (const symbol of checker.getExportsOfModule(module).sort((a, b) => (a.name < b.name ? -1 : 1)))
    reader.export(symbol);
  return reader.facts;
}
