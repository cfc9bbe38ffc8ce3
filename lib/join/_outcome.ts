import type { Owner } from "../core/mod.ts";
import type { Outcome } from "./types.ts";

export function outcomeOf<T>(task: Owner): Outcome<T> {
  const { state, id } = task;
  if (state === "fulfilled") return { status: state, id, value: task.value as T };
  return { status: "rejected", id, reason: task.reason, cancelled: state === "cancelled" };
}
