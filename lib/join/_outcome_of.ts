import type { Node } from "../core/_node.ts";
import type { Outcome } from "./types.ts";

export function outcomeOf<T>(node: Node): Outcome<T> {
  const { status, id } = node;
  if (status === "fulfilled") return { status, id, value: node.value as T };
  return { status: "rejected", id, reason: node.reason, cancelled: status === "cancelled" };
}
