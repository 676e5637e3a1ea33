const SPECIAL = /["&'<>]/;

/** Escapes text for an element's content or a quoted attribute. */
export function escapeHtml(text: string): string {
  // Most values need nothing, and a regular expression finds that out fastest.
  const first = text.search(SPECIAL);
  if (first < 0) return text;
  let escaped = "";
  let copied = 0;
  for (let at = first; at < text.length; at++) {
    const entity = entityFor(text.charCodeAt(at));
    if (entity === undefined) continue;
    escaped += text.slice(copied, at) + entity;
    copied = at + 1;
  }
  return escaped + text.slice(copied);
}

function entityFor(code: number): string | undefined {
  switch (code) {
    case 0x22:
      return "&quot;";
    case 0x26:
      return "&amp;";
    case 0x27:
      return "&#39;";
    case 0x3c:
      return "&lt;";
    case 0x3e:
      return "&gt;";
    default:
      return undefined;
  }
}
