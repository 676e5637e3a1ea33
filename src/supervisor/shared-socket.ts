import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import { type Address, describeAddress, listen } from "../server/address.js";
import { messageOf, UserError } from "../text/user-error.js";

export interface SharedSocket {
  readonly fd: number;
  /** As a person would write it. */
  readonly description: string;
  /** New connections are then refused, once the workers have stopped accepting too. */
  close(): void;
}

export interface Ownership {
  readonly mode: number;
  readonly group: string | undefined;
}

type Bind = (address: string, port: number, family: number) => number | { readonly fd: number; close(): void };

/** The socket that systemd has opened for this process, if any. */
export function activatedAddress(): Address | undefined {
  const { LISTEN_PID: pid, LISTEN_FDS: count } = process.env;
  if (pid !== String(process.pid) || !count) return undefined;
  if (count !== "1") throw new UserError(`systemd passed ${count} sockets, but Postern listens on one`);
  return { fd: 3 };
}

/** Binds a socket for workers to accept on. This process must never accept on it, which every public API would. */
export async function openSharedSocket(address: Address, { mode, group }: Ownership): Promise<SharedSocket> {
  if ("fd" in address) {
    if (!isSocket(address.fd)) throw new UserError(`cannot listen on descriptor ${address.fd}: it is not a socket`);
    return { fd: address.fd, description: describeAddress(address), close() {} };
  }
  // An ordinary server first: it finds every reason why the address is unusable, and resolves a name and port 0.
  const trial = net.createServer((socket) => socket.destroy());
  const description = await listen(trial, address);
  const bound = trial.address() as string | net.AddressInfo;
  await once(trial.close(), "close");
  // The function behind node:cluster's shared sockets. Workers call listen() on the result.
  const bind = (net as unknown as { _createServerHandle: Bind })._createServerHandle;
  const handle =
    typeof bound === "string" ? bind(bound, -1, -1) : bind(bound.address, bound.port, bound.family === "IPv6" ? 6 : 4);
  if (typeof handle === "number") throw new UserError(`cannot listen on ${description}: error ${handle}`);
  let isOpen = true;
  // Closing also removes a socket's file.
  const close = (): void => {
    if (isOpen) handle.close();
    isOpen = false;
  };
  process.on("exit", close);
  if ("path" in address) setOwnership(address.path, mode, group);
  return { fd: handle.fd, description, close };
}

function isSocket(fd: number): boolean {
  try {
    return fs.fstatSync(fd).isSocket();
  } catch {
    return false;
  }
}

function setOwnership(file: string, mode: number, group: string | undefined): void {
  fs.chmodSync(file, mode);
  try {
    // The system's own tool knows every source of group names.
    if (group !== undefined) execFileSync("chgrp", ["--", group, file], { stdio: "pipe" });
  } catch (error) {
    throw new UserError(`cannot give ${file} to the group ${group}: ${messageOf(error).trim().split("\n").at(-1)}`);
  }
}
