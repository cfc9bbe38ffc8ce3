export const double = (n) => 2 * n;

export function spin() {
  while (true);
}
