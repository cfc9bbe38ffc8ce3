const [LEFT, WIDTH, ROW, TOP] = [150, 440, 28, 44];

/** Bars on a logarithmic scale, of each contender's cost as a multiple of the first's. */
export function chart(title: string, ratios: ReadonlyMap<string, number>): string {
  const rows = [...ratios].sort(([, a], [, b]) => a - b);
  const lengthOf = (ratio: number) =>
    Math.log10(2 * ratio) / Math.log10(2 * rows.at(-1)![1]) * WIDTH;
  const bars = rows.map(([name, ratio], index) => {
    const [y, length] = [TOP + index * ROW, Math.round(lengthOf(ratio))];
    const fill = name === "Corral" ? "#1f62c9" : "#a3abb5";
    return `<text x="${LEFT - 8}" y="${y + 15}" text-anchor="end">${name}</text>
<rect x="${LEFT}" y="${y}" width="${length}" height="20" rx="3" fill="${fill}"/>
<text x="${LEFT + length + 8}" y="${y + 15}">${formatRatio(ratio)}</text>`;
  });
  const size = `width="${LEFT + WIDTH + 70}" height="${TOP + rows.length * ROW + 8}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="14">
<rect width="100%" height="100%" fill="white"/>
<text x="12" y="26" font-weight="bold">${title}</text>
${bars.join("\n")}
</svg>
`;
}

export function formatRatio(ratio: number): string {
  return `${ratio.toFixed(ratio < 3 ? 2 : ratio < 30 ? 1 : 0)}×`;
}
