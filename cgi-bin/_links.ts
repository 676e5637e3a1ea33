import type { HttpRequest } from "postern";

export interface Link {
  text: string;
  href: string;
}

/** The site's pages: `/hello` under a worker, and `/cgi-bin/hello.cgi` as executables. */
export function links({ base }: HttpRequest): Link[] {
  const folder = base.slice(0, base.lastIndexOf("/") + 1) || "/";
  const extension = base.endsWith(".cgi") ? ".cgi" : "";
  return [
    { text: "Home", href: extension ? `${folder}index.cgi` : folder },
    { text: "Hello", href: `${folder}hello${extension}` },
    { text: "Form", href: `${folder}form${extension}` },
  ];
}
