import { Html } from '../../platform/common/html.js';

type Colour = number[];

/** `--page` and `--card` from theme.css. `far` is the colour with the most contrast to them. */
const LIGHT = { page: [244, 245, 248], card: [255, 255, 255], far: [0, 0, 0] };
const DARK = { page: [15, 17, 22], card: [25, 28, 36], far: [255, 255, 255] };

const mix = (from: Colour, to: Colour, share: number): Colour =>
  from.map((value, at) => Math.round(value + share * ((to[at] ?? 0) - value)));

/** The contrast ratio, as WCAG 2 defines it. */
function contrast(...pair: [Colour, Colour]): number {
  const [a = 0, b = 0] = pair.map((colour) => {
    const [red = 0, green = 0, blue = 0] = colour.map((value) =>
      value <= 10 ? value / 255 / 12.92 : ((value / 255 + 0.055) / 1.055) ** 2.4,
    );
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
  });
  return Math.max(a / b, b / a);
}

function variables(brand: Colour, { page, card, far }: typeof LIGHT): string {
  const tint = mix(card, brand, 0.12);
  let accent = brand;
  for (let share = 0.02; [page, card, tint].some((behind) => contrast(accent, behind) < 4.6); share += 0.02)
    accent = mix(brand, far, share);
  return `:root{--accent:rgb(${accent.join()});--tint:rgb(${tint.join()})}`;
}

/** Styles for a colour such as `#0a7d55`. It is made darker or lighter until text in it can be read. */
export function accentStyles(hex: string): Html {
  const brand = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return new Html(`${variables(brand, LIGHT)}@media (prefers-color-scheme:dark){${variables(brand, DARK)}}`);
}
