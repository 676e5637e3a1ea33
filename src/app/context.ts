import { Html } from "../html/html.js";
import type { Exchange } from "../http/exchange.js";
import { HttpRequest, type Place } from "../http/request.js";
import { HttpResponse } from "../http/response.js";
import type { ContentArguments } from "../http/views.js";
import type { Site } from "./site.js";

/** What a controller works with. It can be destructured, and what is not touched is never made. */
export class Context {
  readonly req: HttpRequest;
  readonly res: HttpResponse;
  readonly #site: Site;

  /** @internal */
  constructor(site: Site, exchange: Exchange, place: Place) {
    this.#site = site;
    this.req = new HttpRequest(exchange, place, site.limits);
    this.res = new HttpResponse(exchange, this.req, this);
  }

  /** Renders a view without adding it to the page: for a mail, a stream, or the content of another view. */
  get render(): <Name extends string>(name: Name, ...content: ContentArguments<Name>) => Promise<Html> {
    return async (name, ...[content]) => new Html(await this.renderView(name, content ?? {}));
  }

  /** @internal */
  renderView(name: string, content: object): string | Promise<string> {
    return this.#site.views.render(name, content);
  }
}
