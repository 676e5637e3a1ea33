import { SourceError } from "../text/source.js";
import { Catalog, type ViewSources } from "./catalog.js";
import { TEXT } from "./contexts/context.js";
import { Planner } from "./escaping.js";
import { generate, type Page } from "./generator.js";
import { checkReferences } from "./references.js";
import type { View } from "./syntax.js";

export interface CompiledModule {
  /** A JavaScript expression of the type `CompiledViews`. */
  readonly code: string;
  readonly warnings: readonly string[];
  readonly catalog: Catalog;
}

/** The stages, in order: lexer, parser, catalog, references, escaping, generator. Throws at the first mistake. */
export function compileViews(sources: ViewSources): CompiledModule {
  const catalog = new Catalog(sources);
  // Taken before imports add to the files: only listed ones can be asked for by name.
  const views = [...catalog.files.values()].flatMap((file) => file.views);
  const imported = checkReferences(catalog);
  const planner = new Planner(catalog);
  const planPage = (view: View): Page => {
    const reason = catalog.unrenderableReason(view);
    if (reason) return { view, render: reason, unclosed: false };
    try {
      const { result, end } = planner.page(view);
      return { view, render: result, unclosed: end.key !== TEXT.key };
    } catch (error) {
      // A component, such as a piece of a script, needs to be safe only where it is used.
      if (!(error instanceof SourceError) || !imported.has(view)) throw error;
      return { view, render: error.message.split("\n", 1).join(), unclosed: false };
    }
  };
  const warnings = [...catalog.files.values()].flatMap((file) => file.warnings);
  return { code: generate(views.map(planPage)), warnings, catalog };
}
