import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import Negotiator from 'negotiator';
import { parseJsonObject } from '../../platform/common/json.js';
import { printable } from '../../platform/common/text.js';
import { SettingsError } from '../../platform/config/load-settings.js';
import { markedEncoding } from '../../platform/config/unicode.js';
import { Language, PLACEHOLDER, type Texts } from './language.js';

type Files = Map<string, Record<string, unknown>>;

const OURS = fileURLToPath(new URL('texts', import.meta.url));

const fault = (problem: string): SettingsError => new SettingsError([`PAGE_TEXTS_DIR ${printable(problem)}`]);
const placeholdersOf = (text: string): string[] => text.match(PLACEHOLDER) ?? [];

function tagOf(file: string): string {
  const tag = file.replace(/\.json$/i, '').replaceAll('_', '-');
  if (/^[a-z]{2,3}(-[a-z]{4})?(-([a-z]{2}|\d{3}))?$/i.test(tag)) return new Intl.Locale(tag).toString();
  throw fault(`has ${file}, which is not named for a language, as it.json and pt-PT.json are`);
}

function readFolder(folder: string): Files {
  const read = (file: string): Record<string, unknown> => {
    const bytes = readFileSync(join(folder, file));
    const text = new TextDecoder(markedEncoding(bytes)).decode(bytes);
    const texts = parseJsonObject(text);
    if (texts && !text.includes('\uFFFD')) return texts;
    throw fault(`has ${file}, which must be one JSON object, saved as UTF-8`);
  };
  try {
    return new Map(
      readdirSync(folder)
        .filter((file) => /^[^.].*\.json$/i.test(file))
        .map((file) => [tagOf(file), read(file)]),
    );
  } catch (error) {
    throw error instanceof SettingsError ? error : fault('must be a folder whose files can be read');
  }
}

function check(files: Files, english: Texts): void {
  if (files.size === 0) throw fault('must hold a file such as en.json');
  for (const [tag, texts] of files) {
    for (const [key, text] of Object.entries(texts)) {
      if (!Object.hasOwn(english, key))
        throw fault(`has ${key} in ${tag}.json. The keys are those of ${join(OURS, 'en.json')}`);
      const known = placeholdersOf(english[key as keyof Texts]);
      if (
        typeof text !== 'string' ||
        text.trim() === '' ||
        placeholdersOf(text).some((name) => !known.includes(name))
      )
        throw fault(
          `has ${key} in ${tag}.json, which must be a text with no placeholder${known.length > 0 ? ` but ${known.join(' and ')}` : ''}`,
        );
    }
  }
}

/** The built-in languages, with the operator's texts applied on top. */
export class Languages {
  readonly english: Language;
  /** The keys that each incomplete language is missing. Those texts are shown in English. */
  readonly gaps = new Map<string, string[]>();
  private readonly all = new Map<string, Language>();

  constructor(folder: string | undefined) {
    const ours = readFolder(OURS);
    const theirs: Files = folder === undefined ? new Map<string, never>() : readFolder(folder);
    const english = ours.get('en') as Texts;
    if (folder !== undefined) check(theirs, english);
    // Order matters: English is first so that `*` selects it, and each language comes before its regions.
    for (const tag of new Set(['en', ...[...ours.keys(), ...theirs.keys()].sort()])) {
      const base = new Intl.Locale(tag).language;
      const own = { ...ours.get(base), ...theirs.get(base), ...theirs.get(tag) };
      const missing = Object.keys(english).filter((key) => !(key in own));
      if (missing.length > 0) this.gaps.set(tag, missing);
      this.all.set(tag, new Language(tag, { ...english, ...theirs.get('en'), ...own }));
    }
    this.english = this.all.get('en') as Language;
  }

  get tags(): string[] {
    return [...this.all.keys()];
  }

  choose(acceptLanguage = ''): Language {
    const headers = { 'accept-language': acceptLanguage.slice(0, 256) };
    return this.all.get(new Negotiator({ headers }).language(this.tags) ?? '') ?? this.english;
  }
}
