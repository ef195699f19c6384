"use strict";
// Shows the message of an arrow. A peer's text only ever goes into text nodes.
const panel = document.getElementById("message");
const part = (selector) => panel.querySelector(selector);
const unpacked = new WeakMap();
let selected = null;

// The format is that of Ladder.Pack.
async function unpack(ladder) {
  const packed = Uint8Array.from(atob(ladder.dataset.rows.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("gzip"));
  const all = new Uint8Array(await new Response(stream).arrayBuffer());
  let at = all.indexOf(10) + 1;
  const rows = JSON.parse(new TextDecoder().decode(all.subarray(0, at)));
  for (const row of rows) {
    row.bytes = all.subarray(at, (at += row.size));
  }
  return rows;
}

const hex = (n, digits) => n.toString(16).padStart(digits, "0");
const printable = (text) => text.replace(/(?![\n\t])\p{C}/gu, (c) => "\\u" + hex(c.codePointAt(0), 4));

function dump(bytes) {
  const lines = [];
  for (let at = 0; at < bytes.length; at += 16) {
    const line = [...bytes.subarray(at, at + 16)];
    const letters = line.map((b) => (b >= 32 && b < 127 ? String.fromCharCode(b) : "·")).join("");
    lines.push(`${hex(at, 4)}  ${line.map((b) => hex(b, 2)).join(" ").padEnd(47)}  ${letters}`);
  }
  return lines.join("\n");
}

function element(name, text) {
  const made = document.createElement(name);
  made.textContent = printable(text);
  return made;
}

function whereabouts(row) {
  const ends = [row.from, row.to?.join(", ")].filter(Boolean).join(" → ");
  if (!row.frame) {
    return `In no frame · ${ends}`;
  }
  const folded = row.count > 1 ? `, the first of ${row.count} up to frame ${row.lastFrame}` : "";
  return `Frame ${row.frame}${folded} · ${ends}`;
}

function fill(selector, text) {
  const block = part(selector);
  block.textContent = text;
  block.hidden = block.previousElementSibling.hidden = !text;
}

async function show(arrow) {
  const ladder = arrow.closest(".ladder");
  if (!unpacked.has(ladder)) {
    unpacked.set(ladder, unpack(ladder));
  }
  const row = (await unpacked.get(ladder))[arrow.value];
  part("h2").textContent = arrow.querySelector("span").textContent;
  part(".where").textContent = printable(whereabouts(row));
  part(".remarks").replaceChildren();
  for (let next = arrow.nextElementSibling; next?.matches(".remark"); next = next.nextElementSibling) {
    part(".remarks").append(next.cloneNode(true));
  }
  const cited = row.steps ? [{ name: "Steps", value: row.steps.join(", ") }] : [];
  part("dl").replaceChildren(...[...cited, ...(row.fields ?? [])].flatMap((field) => {
    const name = element("dt", field.name);
    name.style.paddingLeft = `${field.depth ?? 0}em`;
    return [name, element("dd", field.value)];
  }));
  fill(".text", row.isText ? printable(new TextDecoder().decode(row.bytes).replaceAll("\r\n", "\n")) : "");
  fill(".bytes", dump(row.bytes));
  select(arrow);
}

function select(arrow) {
  const anchor = arrow ?? selected;
  const before = anchor.getBoundingClientRect().top;
  selected?.removeAttribute("aria-current");
  arrow?.setAttribute("aria-current", "true");
  selected = arrow;
  panel.hidden = !arrow;
  panel.scrollTop = 0;
  // The panel narrows the page, which must not move the arrow from under the pointer.
  scrollBy(0, anchor.getBoundingClientRect().top - before);
  anchor.focus();
}

document.addEventListener("click", (event) => {
  const arrow = event.target.closest(".ladder button");
  if (arrow) {
    show(arrow);
  } else if (event.target.closest(".close")) {
    select(null);
  }
});

document.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Escape" && selected) {
    select(null);
  } else if (step && event.target.matches(".ladder button")) {
    const arrows = [...event.target.closest(".ladder").querySelectorAll(":scope > button, details[open] > button")];
    const next = arrows[arrows.indexOf(event.target) + step];
    if (next) {
      event.preventDefault();
      show(next);
    }
  }
});

// A link to a case opens it.
function reveal() {
  document.querySelector("details:target")?.setAttribute("open", "");
}
addEventListener("hashchange", reveal);
addEventListener("load", reveal);

// Paper cannot be clicked, so it lists the steps that were not tested.
addEventListener("beforeprint", () => document.querySelectorAll(".gap").forEach((gap) => (gap.open = true)));
