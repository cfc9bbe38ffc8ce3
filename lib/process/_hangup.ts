// `nohup` starts a program with SIGHUP ignored, and a listener for any signal can undo that.

import { ignore } from "../base/_values.ts";
import { IS_DENO } from "../runtime/versions.ts";
import { builtin } from "./_builtins.ts";
import { isHangupListedAsIgnored } from "./_process_table.ts";
import { host } from "./_this_host.ts";

/** The device numbers of `/dev/null` on Linux and on macOS. */
const NULL_DEVICES = [0x103, 0x3000002];

let isIgnored: boolean | undefined;

/**
 * Says whether the program was started to survive a hangup, and if so sees that it does for good.
 * The first call must come before any signal is listened for.
 */
export function keepIgnoringHangups(): boolean {
  if (isIgnored !== undefined) return isIgnored;
  isIgnored = wasHangupIgnored();
  if (isIgnored) host.onSignal("SIGHUP", ignore);
  return isIgnored;
}

export function isIgnoringHangups(): boolean {
  return isIgnored === true;
}

function wasHangupIgnored(): boolean {
  const answer = isHangupListedAsIgnored() ?? host.probeHangup();
  // Node resets every signal as it starts, so its "no" says nothing.
  if (answer === true || answer === false && IS_DENO) return answer;
  // A shell puts the path of the command that it runs in `_`.
  return /(^|\/)nohup$/.test(host.variable("_") ?? "") || hasStdinOfNohup();
}

/** In a terminal's place, `nohup` leaves `/dev/null` opened for writing alone. */
function hasStdinOfNohup(): boolean {
  const { fstatSync, readSync } = builtin("node:fs");
  try {
    const stdin = fstatSync(0);
    if (stdin.isCharacterDevice() && NULL_DEVICES.includes(stdin.rdev)) {
      readSync(0, new Uint8Array(1));
    }
    return false;
  } catch (error) {
    return Object(error).syscall !== "fstat" && Object(error).code === "EBADF";
  }
}
