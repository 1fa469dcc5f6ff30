// What registering a service and changing one have in common.
import type { Service, ServiceSpec } from "../../../contracts/types.js";
import type { Fields } from "../../forms.js";
import type { Content } from "../../html.js";
import type { Submission } from "../../submission.js";

export function wsdlFields(f: Fields, hint: string): Content {
  return [
    f.file("wsdl", "WSDL", { hint }),
    f.file("imports", "The files that it imports", {
      multiple: true,
      hint: "Choose them all at once. Guildhall fetches nothing itself.",
    }),
  ];
}

export function profileFields(f: Fields, service?: Service): Content {
  return [
    f.text("description", "Description", { value: service?.description, hint: "Members see it." }),
    f.area("release", "Attributes that it is told", {
      rows: 2,
      value: service?.release?.join("\n"),
      hint: "One a line, such as mail or displayName. Release only what it needs.",
    }),
    f.check("pseudonyms", "Give it a pseudonym in place of each member's id", { checked: service?.pseudonyms }),
  ];
}

export function profileIn(sent: Submission): Pick<ServiceSpec, "description" | "release" | "pseudonyms"> {
  return {
    description: sent.clearable("description"),
    release: sent.list("release"),
    pseudonyms: sent.flag("pseudonyms"),
  };
}
