// Find a switch by part of its name or of an id.

/** Case and accents make no difference. */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/** Return how well a switch matches, from 0 for its very name, or Infinity if it doesn't. */
function matchRank({ name, ids = [] }, text) {
  const [own, wanted] = [folded(name), folded(text.trim())];
  const digits = wanted.replace(/^0x|:/g, "");
  const isId = (id) => id.replace(/^0+/, "") === digits.replace(/^0+/, "");
  const rank = [
    name === text,
    own === wanted,
    digits && ids.some(isId),
    own.startsWith(wanted),
    own.includes(wanted),
    digits && ids.some((id) => id.includes(digits)),
  ].findIndex(Boolean);
  return rank < 0 ? Infinity : rank;
}

class SwitchFinder {
  #nodes = [];
  #matches = [];
  #at = 0;
  #field = html("input", { type: "search", placeholder: "Find a switch", "aria-label": "Find a switch" });
  #outcome = html("span", { class: "found", role: "status" });

  constructor(onFound, onNone) {
    this.elements = html("div", { class: "finder" }, this.#outcome, this.#field);
    const show = () => {
      const [count, isAsked] = [this.#matches.length, this.#field.value.trim() !== ""];
      const several = count > 1 ? `${this.#at + 1} of ${figure(count)} · Enter for the next` : "";
      setContent(this.#outcome, isAsked && !count ? "No switch matches" : several);
      this.#outcome.classList.toggle("bad", !count);
      if (count) onFound(this.#matches[this.#at]);
      else onNone();
    };
    this.#field.addEventListener("input", () => {
      [this.#matches, this.#at] = [this.#matching(this.#field.value), 0];
      show();
    });
    this.#field.addEventListener("keydown", ({ key, shiftKey }) => {
      const count = this.#matches.length;
      if (key !== "Enter" || !count) return;
      this.#at = (this.#at + (shiftKey ? count - 1 : 1)) % count;
      show();
    });
  }

  offer(nodes) {
    this.#nodes = nodes;
  }

  #matching(text) {
    const ranked = text.trim() ? this.#nodes.map((node) => [matchRank(node, text), node.name]) : [];
    return ranked.filter(([rank]) => rank < Infinity).sort((a, b) => a[0] - b[0]).map(([, name]) => name);
  }
}
