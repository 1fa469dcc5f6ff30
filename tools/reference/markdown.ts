export const code = (text: string): string => `\`${text}\``;

export function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

export function page(title: string, ...sections: string[]): string {
  return `<!-- Written by npm run generate. -->\n\n# ${title}\n\n${sections.join("\n\n")}\n`;
}
