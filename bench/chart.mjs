const [ROW, GAP, LEFT, WIDTH] = [20, 16, 170, 440];

/** Bars of CPU time, grouped by workload, as SVG. */
export function drawChart(results) {
  const most = Math.max(...results.map(({ cpu }) => cpu));
  let y = 24;
  const rows = results.map(({ workload, peer, cpu }, index) => {
    const isFirst = results[index - 1]?.workload !== workload;
    y += ROW + (isFirst ? GAP : 0);
    const width = Math.round((cpu / most) * WIDTH);
    return [
      isFirst ? `<text x="12" y="${y}" font-weight="bold">${workload}</text>` : "",
      `<text x="${LEFT - 8}" y="${y}" text-anchor="end">${peer}</text>`,
      `<rect x="${LEFT}" y="${y - 12}" width="${width}" height="15" fill="${peer === "Postern" ? "#0b7285" : "#adb5bd"}"/>`,
      `<text x="${LEFT + width + 6}" y="${y}">${Math.round(cpu)}</text>`,
    ].join("");
  });
  const title = "Microseconds of the application's CPU for a request; less is better";
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${LEFT + WIDTH + 50}" height="${y + 20}" font-family="sans-serif" font-size="13">
<title>${title}</title><rect width="100%" height="100%" fill="#fff"/><text x="12" y="24">${title}</text>
${rows.join("\n")}
</svg>
`;
}
