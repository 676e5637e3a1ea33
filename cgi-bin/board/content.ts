// What the views are given. `postern check` holds both sides to these types.

export interface User {
  id: number;
  name: string;
}

export interface Topic {
  id: number;
  title: string;
  author: string;
  replies: number;
  lastPosted: Date;
}

export interface Post {
  id: number;
  parentId: number | null;
  /** 0 for the first post of a topic. */
  depth: number;
  author: string;
  parentAuthor: string | null;
  text: string;
  created: Date;
  image: string | null;
}

/** `previous` and `next` are URLs. */
export interface Paging {
  page: number;
  pages: number;
  previous: string | null;
  next: string | null;
}

export interface Page {
  title: string;
  user: User | undefined;
  /** URLs of the two forms, which then lead back here. */
  logIn: string;
  register: string;
}

export interface ListPage extends Page {
  paging: Paging;
}

export interface TopicsPage extends ListPage {
  topics: Topic[];
}

export interface TopicPage extends ListPage {
  posts: Post[];
}

type Field = "name" | "password" | "title" | "text" | "image" | "form";
export type ByField = { [Name in Field]?: string | undefined };

export interface FormPage extends Page {
  /** What the visitor typed. */
  values: ByField;
  errors: ByField;
}

export interface ReplyPage extends FormPage {
  parent: Pick<Post, "author" | "text">;
}

declare module "postern" {
  interface Locals {
    user?: User | undefined;
  }
}
