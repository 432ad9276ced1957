// Every piece of text that is clipped, too small to read, or on top of another.
() => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
  // At its left end, a table's sticky first column covers nothing.
  for (const box of document.querySelectorAll(".scroll")) box.scrollLeft = -box.scrollWidth;
  const faults = [];
  const width = document.documentElement.clientWidth;
  if (document.documentElement.scrollWidth > width + 1) faults.push("the page scrolls sideways");

  // Line boxes are taller than their letters, so each is trimmed to about the ink.
  const corners = ({ x, y, width: w, height: h }, dx, dy) =>
    [[x + dx, y + dy], [x + w - dx, y + dy], [x + w - dx, y + h - dy], [x + dx, y + h - dy]];
  const pieces = [];
  const add = (text, points, frame, group) => {
    const xs = points.map(p => p[0]), ys = points.map(p => p[1]);
    const box = { left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...ys), bottom: Math.max(...ys) };
    const name = JSON.stringify(text.trim().slice(0, 50));
    const out = Math.max(frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom);
    const off = !group && (box.left < -1 || box.right > width + 1);
    if (out > 1 || off) faults.push(`clipped: ${name}`);
    pieces.push({ name, points, group, ...box });
  };

  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const range = document.createRange();
  while (walker.nextNode()) {
    const node = walker.currentNode, parent = node.parentElement;
    if (!node.data.trim() || parent.closest("style") || !parent.checkVisibility()) continue;
    const scroller = parent.closest(".scroll"), svg = parent.closest("svg");
    const group = scroller && getComputedStyle(scroller).overflowX !== "visible" ? scroller : null;
    const style = getComputedStyle(parent);
    if (svg) {
      const matrix = parent.getScreenCTM(), box = parent.getBBox();
      const points = corners(box, 0, box.height * 0.16)
        .map(([x, y]) => new DOMPoint(x, y).matrixTransform(matrix)).map(p => [p.x, p.y]);
      add(node.data, points, svg.getBoundingClientRect(), group);
      const size = parseFloat(style.fontSize) * Math.hypot(matrix.a, matrix.b);
      if (size < 7) faults.push(`too small (${size.toFixed(1)} px): ${JSON.stringify(node.data)}`);
      continue;
    }
    const frame = (parent.closest("td, th, pre, figure, .verdict, .cautions") ?? document.body).getBoundingClientRect();
    const upright = style.writingMode === "horizontal-tb";
    range.selectNodeContents(node);
    for (const box of range.getClientRects()) {
      const trim = upright ? [0.5, box.height * 0.16] : [box.width * 0.16, 0.5];
      if (box.width > 1 && style.whiteSpace !== "pre-wrap") add(node.data, corners(box, ...trim), frame, group);
    }
    if (parent.tagName === "PRE" && parent.scrollWidth > parent.clientWidth + 1) faults.push("clipped: a code block");
  }

  // Two rectangles, turned or not, are apart if they are apart along one of their sides.
  const apart = (a, b) => [a, b].some(points => [0, 1].some(i => {
    const dx = points[i + 1][0] - points[i][0], dy = points[i + 1][1] - points[i][1];
    const along = shape => shape.map(([x, y]) => (x * dx + y * dy) / Math.hypot(dx, dy));
    const p = along(a), q = along(b);
    return Math.min(...p) > Math.max(...q) - 0.3 || Math.min(...q) > Math.max(...p) - 0.3;
  }));
  pieces.sort((a, b) => a.top - b.top);
  pieces.forEach((a, i) => {
    for (let j = i + 1; j < pieces.length && pieces[j].top < a.bottom; j++) {
      const b = pieces[j];
      if (a.group === b.group && b.left < a.right && a.left < b.right && !apart(a.points, b.points))
        faults.push(`overlap: ${a.name} and ${b.name}`);
    }
  });

  for (const link of document.querySelectorAll('a[href^="#"]'))
    if (!document.getElementById(link.hash.slice(1))) faults.push(`broken link: ${link.hash}`);
  if (document.scripts.length) faults.push("the page has a script");
  return [...new Set(faults)];
}
