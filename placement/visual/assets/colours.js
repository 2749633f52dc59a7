// The colours of domains, and of utilization.

const NO_MASTER_COLOUR = "#ffffff";
const IDLE_LINK_COLOUR = "#c9ced6";
const GOLDEN_ANGLE_DEGREES = 137.5;

// Darker is fuller, so the order holds in any colour vision.
const UTILIZATION_BANDS = [
  { below: 0.2, colour: "#f2c14e", caption: "under 20 %" },
  { below: 0.4, colour: "#f78a3b", caption: "20–40 %" },
  { below: 0.6, colour: "#dd4a4a", caption: "40–60 %" },
  { below: 0.8, colour: "#9c2469", caption: "60–80 %" },
  { below: Infinity, colour: "#2f0f5b", caption: "80 % or more" },
];

const utilizationColour = (share) =>
  share > 0 ? UTILIZATION_BANDS.find((band) => share < band.below).colour : IDLE_LINK_COLOUR;

const domainColour = (number) =>
  DATA.colours[number] ?? `hsl(${(number * GOLDEN_ANGLE_DEGREES) % 360} 55% ${36 + (number % 3) * 11}%)`;

/** A name keeps its colour while others come and go, and gets it back on return unless it has been taken. */
class DomainColours {
  #slots = new Map();
  #present = new Set();

  update(names) {
    const remaining = names.filter((name) => this.#present.has(name));
    const taken = new Set(remaining.map((name) => this.#slots.get(name)));
    const added = names.filter((name) => !this.#present.has(name));
    added.sort((a, b) => this.#slots.has(b) - this.#slots.has(a));
    for (const name of added) {
      if (!this.#slots.has(name) || taken.has(this.#slots.get(name))) {
        let slot = 0;
        while (taken.has(slot)) slot++;
        this.#slots.set(name, slot);
      }
      taken.add(this.#slots.get(name));
    }
    this.#present = new Set(names);
  }

  of(name) {
    return this.#slots.has(name) ? domainColour(this.#slots.get(name)) : NO_MASTER_COLOUR;
  }
}
