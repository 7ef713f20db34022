// Edits a little-endian ELF64 file in memory, by the names of its symbols and sections. It shares no code with
// formats/.

const SECTION = { size: 64, name: 0, type: 4, address: 16, offset: 24, length: 32, link: 40, info: 44 };
const SYMBOL = { size: 24, name: 0, section: 6, value: 8 };
const RELA = { size: 24, offset: 0, type: 8, symbol: 12, addend: 16 };
const SHT_RELA = 4;
const DT_DEBUG = 21;

const entries = (start, length, size) => Array.from({ length: length / size }, (_, index) => start + index * size);

export class ElfEditor {
  #sections;

  constructor(bytes) {
    this.bytes = Buffer.from(bytes);
    const headers = entries(this.#read(0x28), bytes.readUInt16LE(0x3c) * SECTION.size, SECTION.size);
    const names = this.#read(headers[bytes.readUInt16LE(0x3e)] + SECTION.offset);
    this.#sections = headers.map((header) => ({
      header,
      name: this.#string(names + bytes.readUInt32LE(header + SECTION.name)),
      type: bytes.readUInt32LE(header + SECTION.type),
      address: this.#read(header + SECTION.address),
      offset: this.#read(header + SECTION.offset),
      length: this.#read(header + SECTION.length),
      link: bytes.readUInt32LE(header + SECTION.link),
      info: bytes.readUInt32LE(header + SECTION.info),
    }));
  }

  #read(offset) {
    return Number(this.bytes.readBigInt64LE(offset));
  }

  #write(offset, value) {
    this.bytes.writeBigInt64LE(BigInt(value), offset);
  }

  #string(offset) {
    return this.bytes.toString("latin1", offset, this.bytes.indexOf(0, offset));
  }

  section(name) {
    return this.#sections.find((section) => section.name === name);
  }

  symbols(table = ".symtab") {
    const { offset, length, link } = this.section(table);
    return entries(offset, length, SYMBOL.size).map((entry, index) => ({
      entry,
      index,
      name: this.#string(this.#sections[link].offset + this.bytes.readUInt32LE(entry + SYMBOL.name)),
      section: this.bytes.readUInt16LE(entry + SYMBOL.section),
      value: this.#read(entry + SYMBOL.value),
    }));
  }

  symbol(name, table) {
    const found = this.symbols(table).find((symbol) => symbol.name === name);
    if (!found) throw new Error(`there is no symbol ${name}`);
    return found;
  }

  /** Wherever a place is wanted, it is a symbol's name or an address. */
  address(place) {
    return typeof place === "string" ? this.symbol(place).value : place;
  }

  /** The file's own bytes from a place on. */
  at(place) {
    const address = this.address(place);
    const section = this.#sections.find(
      (each) => each.address && address >= each.address && address < each.address + each.length,
    );
    return this.bytes.subarray(section.offset + address - section.address);
  }

  /** The displacement of an x86-64 `call`, or of a `mov` or `lea` with a REX prefix. */
  #displacement(instruction) {
    return this.address(instruction) + (this.at(instruction)[0] === 0xe8 ? 1 : 3);
  }

  targetOf(instruction) {
    const field = this.#displacement(instruction);
    return field + 4 + this.at(field).readInt32LE();
  }

  redirect(instruction, target) {
    const field = this.#displacement(instruction);
    this.at(field).writeInt32LE(this.address(target) - field - 4);
  }

  /** The GOT entry through which an x86-64 `call` of a PLT entry goes. */
  lazyGotEntry(call) {
    const pltEntry = this.targetOf(call);
    return pltEntry + 6 + this.at(pltEntry + 2).readInt32LE();
  }

  setWord(place, value) {
    this.at(place).writeBigInt64LE(BigInt(this.address(value)));
  }

  #editRela(entry, { offset, type, symbol, addend }, table) {
    if (offset !== undefined) this.#write(entry + RELA.offset, this.address(offset));
    if (type !== undefined) this.bytes.writeUInt32LE(type, entry + RELA.type);
    if (symbol !== undefined) this.bytes.writeUInt32LE(this.symbol(symbol, table).index, entry + RELA.symbol);
    if (addend !== undefined) this.#write(entry + RELA.addend, this.address(addend));
  }

  #relas(isWanted) {
    const tables = this.#sections.filter((section) => section.type === SHT_RELA && isWanted(section));
    return tables.flatMap(({ offset, length }) => entries(offset, length, RELA.size));
  }

  /** In a linked file, the file offset of the dynamic relocation at a place. */
  relocationAt(place) {
    const address = this.address(place);
    const entry = this.#relas(() => true).find((each) => this.#read(each) === address);
    if (entry === undefined) throw new Error(`there is no relocation at ${place}`);
    return entry;
  }

  editRelocation(place, changes) {
    this.#editRela(this.relocationAt(place), changes, ".dynsym");
  }

  /** In an object, changes the first relocation at or after a label. */
  editRelocationAfter(label, changes) {
    const { section, value } = this.symbol(label);
    this.#editRela(
      this.#relas(({ info }) => info === section).find((each) => this.#read(each) >= value),
      changes,
    );
  }

  moveSymbol(name, place, table) {
    this.#write(this.symbol(name, table).entry + SYMBOL.value, this.address(place));
  }

  removeSymbolName(name) {
    this.bytes.writeUInt32LE(0, this.symbol(name).entry + SYMBOL.name);
  }

  /** Gives a symbol the name of another. */
  renameSymbol(name, other) {
    const from = this.symbol(other).entry;
    this.bytes.copy(this.bytes, this.symbol(name).entry, from, from + 4);
  }

  setSectionType(name, type) {
    this.bytes.writeUInt32LE(type, this.section(name).header + SECTION.type);
  }

  /** Hides the symbol table from any other reader. */
  strip() {
    this.setSectionType(".symtab", 0);
  }

  removeSectionHeaders() {
    this.#write(0x28, 0);
    this.bytes.fill(0, 0x3c, 0x40);
  }

  #dynamicEntry(tag) {
    const { offset, length } = this.section(".dynamic");
    return entries(offset, length, 16).find((entry) => this.#read(entry) === tag);
  }

  removeDynamicTag(tag) {
    this.#write(this.#dynamicEntry(tag), DT_DEBUG);
  }

  replaceDynamicTag(tag, other) {
    this.#write(this.#dynamicEntry(tag), other);
  }

  setDynamicValue(tag, value) {
    this.#write(this.#dynamicEntry(tag) + 8, this.address(value));
  }

  /** The address of the record in `.eh_frame` that describes a function. */
  fdeOf(name) {
    const start = this.address(name);
    let record = this.section(".eh_frame").address;
    while (record + 8 + this.at(record + 8).readInt32LE() !== start) record += 4 + this.at(record).readUInt32LE();
    return record;
  }
}
