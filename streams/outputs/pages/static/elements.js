// Building elements, and changing them in place. Text only ever goes in as text, never as markup.

const byId = (id) => document.getElementById(id);
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** As `replaceChildren`, but it touches only what differs, so that focus and selected text stay. */
function patch(parent, children) {
  const keysOf = (nodes) => nodes.map((node, i) => `${node.nodeName} ${node.dataset?.key ?? i}`);
  const wanted = children.map((child) => (child instanceof Node ? child : new Text(child))), keys = keysOf(wanted);
  const present = [...parent.childNodes], old = new Map(keysOf(present).map((key, i) => [key, present[i]]));
  const nodes = wanted.map((node, i) => (old.has(keys[i]) ? update(old.get(keys[i]), node) : node)), kept = new Set(nodes);
  for (const node of present) if (!kept.has(node)) node.remove();
  // Moving a node would cost it the focus, so the others move around that one. Asking lays the page out.
  let selected;
  const isHeld = (node) => node.contains((selected ??= getSelection().isCollapsed ? document.activeElement : getSelection().anchorNode));
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next || (node.parentNode === parent && isHeld(node))) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function update(node, wanted) {
  if (node instanceof Text) return node.data === wanted.data ? node : Object.assign(node, { data: wanted.data });
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  node.onclick = wanted.onclick;
  patch(node, [...wanted.childNodes]);
  return node;
}

/** A headline figure. */
function figure(label, value, note = "", tone = "") {
  const body = html("dd", {}, html("span", { class: tone }, value), html("small", {}, note));
  return html("div", { class: "card" }, html("dt", {}, label), body);
}

const markIfWide = (holder) => holder.classList.toggle("wide", holder.scrollWidth > holder.clientWidth + 1);
const tableSizes = new ResizeObserver((changes) => changes.forEach(({ target }) => markIfWide(target)));

/** A cell is text, a number or an element. A row is known by its first cell. */
function showTable(holder, heads, rows, ...after) {
  const line = (tag, cells, key) => html("tr", { "data-key": key }, ...cells.map((cell) => html(tag, {}, cell)));
  const met = new Map(), keyOf = (text) => `${met.set(text, (met.get(text) ?? 0) + 1).get(text)} ${text}`;
  const lines = rows.map((row) => line("td", row, keyOf(row[0].textContent ?? row[0])));
  patch(holder, [html("table", {}, ...(heads ? [line("th", heads, "heads")] : []), ...lines), ...after]);
  tableSizes.observe(holder);
  markIfWide(holder);
}

const button = (text, label, onclick) => Object.assign(html("button", { type: "button", title: label, "aria-label": label }, text), { onclick });

/** An entry is a name, a color and perhaps a shape. */
function legend(entries) {
  const key = ([name, color, shape = ""]) => html("span", {}, html("i", { class: shape, style: `color:var(--${color})` }), name);
  return html("div", { class: "legend" }, ...entries.map(key));
}
