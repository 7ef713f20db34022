// One alteration for each check of the proof against a canister. Each test expects the verdict and the reason for it,
// so that it fails if its own check is lost, even where another check would still catch the alteration.
// fixtures/*.s has the labels that the tests name. Nothing is sealed: the proof does not depend on the fingerprint.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { only } from "../support/commands.js";
import { ElfEditor } from "./elf-editor.js";
import { reasonsOf } from "./reasons.js";

const R_X86_64 = { 64: 1, COPY: 5, RELATIVE: 8, 32: 10, TPOFF64: 18, GOTTPOFF: 22, GOTOFF64: 25, IRELATIVE: 37 };
const R_AARCH64 = { ADR_GOT_PAGE: 311 };
const DT = { INIT: 12, TEXTREL: 22, FINI_ARRAY: 26, RELACOUNT: 0x6ffffff9, CREL: 0x40000026 };
const SHT_NOTE = 7;
const INT3 = 0xcc;
const AARCH64_NOP = 0xd503201f;

const open = (name) => new ElfEditor(readFileSync(new URL(`fixtures/built/${name}`, import.meta.url)));

async function prove(fixture, alter) {
  const [file, canister] = [open(fixture), open(`${fixture}-canister`)];
  alter(file, canister);
  return (await only(file.bytes, { trust: canister.bytes })).provenance;
}

/** `alter` gets the linked file and the canister. */
function gives(status, title, reason, alter, fixture = "library") {
  test(`${title}: ${status}`, async () => {
    const provenance = await prove(fixture, alter);
    expect([provenance.status, reasonsOf(provenance)]).toEqual([status, expect.stringMatching(reason)]);
  });
}
const differs = (...row) => gives("differs", ...row);
const undetermined = (...row) => gives("undetermined", ...row);
const proved = (title, alter, fixture) => gives("proved", title, /^$/, alter, fixture);
const stripped = (alter) => (file, canister) => {
  alter(file, canister);
  file.strip();
};
const flip = (bytes, offset = 0) => {
  bytes[offset] ^= 1;
};
const hideSection = (file, name) => file.bytes.writeUInt32LE(0, file.section(name).header);

describe.each(["library", "program", "aarch64"])("the unaltered %s", (fixture) => {
  proved("with symbols", () => {}, fixture);
  proved("stripped", (file) => file.strip(), fixture);
});

describe("bytes", () => {
  differs("zero-filled data that is not zero", /^second_zeros.*0000.* 5555/, (file) =>
    file.redirect("lea_second_zeros", "app_variable"),
  );
  undetermined("a changed COMDAT function", /^comdat.*COMDAT section/, (file) => flip(file.at("comdat"), 2));
  undetermined("a GOT load with another opcode", /^load_exported.*not a known relaxation/, (file) =>
    flip(file.at("load_exported"), 1),
  );
  undetermined("a relaxation in data", /^constants.*not a known relaxation/, (file) => {
    file.at("constants")[1] = 0x8d; // lea
  });
  undetermined("a relocation of an unknown type", /^constants.*type 22/, (_, canister) =>
    canister.editRelocationAfter("constants", { type: R_X86_64.GOTTPOFF }),
  );
  differs("a function in memory that is not executable", /^exported_only.*not executable/, (file) => {
    file.at("exported_only").copy(file.at("app_buffer"), 0, 0, 7);
    for (const table of [".dynsym", ".symtab"]) file.moveSymbol("exported_only", "app_buffer", table);
  });
  differs(
    "another opcode around a field",
    /^call_helper.*94 14/m,
    (file) => file.at("call_helper").writeUInt8(0x14, 3),
    "aarch64",
  );
  undetermined(
    "a load whose offset exceeds a page",
    /^load_word.*not a known relaxation/,
    (file) => {
      file.at("load_word")[2] |= 0x08;
    },
    "aarch64",
  );
  for (const call of ["call_puts", "call_replaceable"]) {
    differs(
      `a NOP for ${call}, whose symbol is not an undefined weak one`,
      /1f2003d5/,
      (file) => file.at(call).writeUInt32LE(AARCH64_NOP),
      "aarch64",
    );
  }
});

describe("dynamic relocations in the module", () => {
  const addRelocation = (offset, changes) => (file) => file.editRelocation("app_spare_pointer", { offset, ...changes });
  const change = (place, changes) => (file) => file.editRelocation(place, changes);

  differs("one where the canister has no field", /^plain_word.*loader rewrites/, addRelocation("plain_word"));
  differs(
    "an absolute one on a relative field",
    /^distance_to_helper.*loader rewrites/,
    addRelocation("distance_to_helper"),
  );
  differs(
    "one of half the field's size",
    /^pointer_to_import.*loader rewrites/,
    change("pointer_to_import", { type: R_X86_64[32] }),
  );
  differs(
    "a copy relocation",
    /^second_pointer.*loader rewrites/m,
    change("second_pointer", { type: R_X86_64.COPY, symbol: "exported_data" }),
  );
  differs(
    "one of an unknown kind",
    /^second_pointer.*loader rewrites/m,
    change("second_pointer", { type: R_X86_64.TPOFF64 }),
  );
  differs("none on a pointer", /^second_pointer.*a fixed address/, (file) => {
    file.editRelocation("second_pointer", { offset: "app_buffer" });
    file.setWord("second_pointer", "helper");
  });
  differs("an addend on an import", /^pointer_to_import.*getuid, off by 4/, change("pointer_to_import", { addend: 4 }));
  differs("stray bytes under one", /^pointer_to_import.* 7700/, (file) => file.setWord("pointer_to_import", 0x77));
  differs("stray bytes under a constructor's", /^constructor_entry.* 7700/, (file) =>
    file.setWord("constructor_entry", 0x77),
  );
  undetermined("a table that cannot be decoded", /relocation table cannot be decoded/, (file) =>
    file.replaceDynamicTag(DT.RELACOUNT, DT.CREL),
  );
});

describe("references within the module", () => {
  differs("a call of another function", /^first_call.* helper app_other/, (file) =>
    file.redirect("first_call", "app_other"),
  );
  differs("the second of two calls", /^second_call.* helper exported/, (file) =>
    file.redirect("second_call", "exported"),
  );
  differs("the address of a neighbour in the same section", /^lea_second_word.* second_word first_word/, (file) =>
    file.redirect("lea_second_word", "first_word"),
  );
  differs("the right address by way of another symbol", /^second_pointer.*loader finds as exported/, (file) => {
    const addend = file.address("helper") - file.address("exported");
    file.editRelocation("second_pointer", { type: R_X86_64[64], symbol: "exported", addend });
  });
  differs("a trampoline in place of data", /^lea_second_word.*app_trampoline/, (file) => {
    file.editRelocation("app_pointer", { addend: "second_word" });
    file.redirect("lea_second_word", "app_trampoline");
  });
  undetermined("a call of an unknown trampoline", /^first_call.*not a known form of PLT entry/, (file) =>
    file.redirect("first_call", "app_unknown_trampoline"),
  );
  undetermined("a GOT-relative field, with no GOT", /^distance_to_helper.*cannot be followed/, (_, canister) =>
    canister.editRelocationAfter("distance_to_helper", { type: R_X86_64.GOTOFF64 }),
  );
  undetermined("a lazy GOT entry that starts out elsewhere", /^call_exported.*lazily bound pointer/, (file) =>
    file.setWord(file.lazyGotEntry("call_exported"), "app_other"),
  );
  differs(
    "other low bits, with no ADRP",
    /^lone_page_offset.*part of a different address/,
    (file) => flip(file.at("lone_page_offset"), 2),
    "aarch64",
  );
  undetermined(
    "a GOT entry's page, with no low bits",
    /^lone_page.*cannot be followed/,
    (_, canister) => canister.editRelocationAfter("lone_page", { type: R_AARCH64.ADR_GOT_PAGE }),
    "aarch64",
  );
});

describe("GOT entries and trampolines", () => {
  const viaTrampoline = (alter) => (file) => {
    file.redirect("first_call", "app_trampoline");
    alter(file);
  };
  const INVALID = /^first_call.*not a valid pointer/;

  proved(
    "a call through a trampoline and a read-only pointer",
    viaTrampoline((file) => {
      // The C library's own destructor makes way for it.
      const pointer = file.section(".fini_array").address;
      file.editRelocation(pointer, { addend: "helper" });
      file.at("app_trampoline").writeInt32LE(pointer - file.address("app_trampoline") - 6, 2);
    }),
  );
  undetermined(
    "a call through a trampoline and a variable",
    /^first_call.*not a known form of PLT entry/,
    viaTrampoline(() => {}),
  );
  undetermined("a PLT entry that the loader changes", /^call_exported.*not a known form of PLT entry/, (file) => {
    const entry = file.targetOf("call_exported");
    file.replaceDynamicTag(DT.RELACOUNT, DT.TEXTREL);
    file.editRelocation("app_spare_pointer", { offset: entry, addend: 0 });
    file.at(entry).copy(file.bytes, file.relocationAt(entry) + 16, 0, 8);
  });
  undetermined("a PLT header that pushes another word than GOT[1]", /lazily bound pointer/, (file) =>
    flip(file.at(file.section(".plt").address), 3),
  );
  differs("a GOT load from a variable whose section is called .got", /^load_exported.*not in the GOT/, (file) => {
    file.editRelocation("app_pointer", { addend: "exported" });
    file.redirect("load_exported", "app_pointer");
    file.bytes.copy(
      file.bytes,
      file.section(".data").header,
      file.section(".got").header,
      file.section(".got").header + 4,
    );
  });
  proved("a GOT whose section has no name", (file) => hideSection(file, ".got"));
  differs("a trampoline that is not executable", /^first_call.*app_trampoline_in_data/, (file) =>
    file.redirect("first_call", "app_trampoline_in_data"),
  );
  differs(
    "a pointer with no relocation",
    INVALID,
    viaTrampoline((file) => {
      file.editRelocation("app_pointer", { offset: "app_buffer" });
      file.setWord("app_pointer", "helper");
    }),
  );
  differs(
    "a pointer with a second relocation",
    INVALID,
    viaTrampoline((file) => file.editRelocation("app_spare_pointer", { offset: file.address("app_pointer") + 4 })),
  );
  differs(
    "a pointer whose relocation is misaligned",
    INVALID,
    viaTrampoline((file) => {
      file.editRelocation("app_spare_pointer", { offset: "app_buffer" });
      file.editRelocation("app_pointer", { offset: file.address("app_pointer") + 1 });
    }),
  );
  differs(
    "a pointer of which half is relocated",
    INVALID,
    viaTrampoline((file) => file.editRelocation("app_pointer", { type: R_X86_64[32], symbol: "puts", addend: 0 })),
  );
  differs(
    "a pointer with an unknown relocation",
    INVALID,
    viaTrampoline((file) => file.editRelocation("app_pointer", { type: R_X86_64.TPOFF64 })),
  );
  differs("a GOT entry with an addend", /^load_getpid.*getpid\+0x8/, (file) =>
    file.editRelocation(file.targetOf("load_getpid"), { type: R_X86_64[64], addend: 8 }),
  );
  differs("a GOT load from a variable", /^load_exported.*not in the GOT/, (file) => {
    file.editRelocation("app_pointer", { addend: "exported" });
    file.redirect("load_exported", "app_pointer");
  });
  differs("a load of a lazy GOT entry", /^load_getpid.*not a valid pointer/, (file) => {
    file.editRelocation(file.lazyGotEntry("app_call_underscore_exit"), { symbol: "getpid" });
    file.redirect("load_getpid", file.lazyGotEntry("app_call_underscore_exit"));
  });
  differs("a function of the module taken for a trampoline", /^call_puts.* puts tail_call/, (file) => {
    file.redirect("call_puts", "tail_call");
  });
});

describe("references that leave the module", () => {
  const callOnce = (target) => (file) => file.redirect("call_once", target);
  const withoutGotRelocation = (file) => file.editRelocation(file.targetOf("load_absent"), { offset: "app_buffer" });

  undetermined("a GOT-relative field, with no GOT", /^distance_to_variable.*cannot be followed/, (_, canister) =>
    canister.editRelocationAfter("distance_to_variable", { type: R_X86_64.GOTOFF64 }),
  );
  undetermined(
    "low bits of the GOT's address alone",
    /^lone_page_offset.*cannot be followed/,
    (_, canister) => canister.editRelocationAfter("lone_page_offset", { symbol: "_GLOBAL_OFFSET_TABLE_" }),
    "aarch64",
  );
  undetermined("a lazy GOT entry that starts out elsewhere", /^call_puts.*lazily bound pointer/, (file) =>
    file.setWord(file.lazyGotEntry("call_puts"), "app_other"),
  );

  undetermined("the same, after a GOT load of that symbol", /^call_puts.*lazily bound pointer/, (file, canister) => {
    canister.editRelocationAfter("load_exported", { symbol: "puts" });
    file.editRelocation(file.targetOf("load_exported"), { symbol: "puts" });
    file.setWord(file.lazyGotEntry("call_puts"), "app_other");
  });

  describe("to a symbol that the file has", () => {
    differs("an import that .symtab says is the program's", /^call_puts.* puts puts at/, (file) => {
      file.redirect("call_puts", "app_other");
      const name = file.bytes.indexOf("app_other\0", file.section(".strtab").offset);
      file.bytes.write("puts\0", name);
    });
    differs("an import that an IFUNC resolver stands in for", /^call_puts.*the function that the IFUNC/, (file) =>
      file.editRelocation(file.lazyGotEntry("call_puts"), { type: R_X86_64.IRELATIVE, addend: "app_other" }),
    );
    differs(
      "an import that leads to the program",
      /^call_puts.* puts 0x/,
      stripped((file) => file.redirect("call_puts", "app_other")),
    );
    differs("an import with one more underscore", /^call_exit.* exit _exit/, (file) =>
      file.redirect("call_exit", file.targetOf("app_call_underscore_exit")),
    );
    differs("another function of the program", /^call_once.* app_once app_other/, callOnce("app_other"));
    differs("a local function of the module with that name", /^call_once.* app_once app_once$/, (file, canister) => {
      canister.renameSymbol("destructor", "app_once");
      file.redirect("call_once", "destructor");
    });
    differs("another IFUNC resolver", /app_ifunc the function that/, (file) =>
      file.editRelocation(file.lazyGotEntry(file.address("call_once") + 5), { addend: "app_other" }),
    );
    differs(
      "an address inside a copied variable",
      /^load_copied/,
      (file) => file.redirect("load_copied", file.targetOf("load_copied") + 1),
      "program",
    );
    undetermined(
      "an unknown trampoline",
      /^call_once.*not a known form of PLT entry/,
      callOnce("app_unknown_trampoline"),
    );
    differs("a weak import that is null in a library", /^load_absent.* absent nothing/, withoutGotRelocation);
    undetermined(
      "a weak import that is null in a program",
      /^load_absent.*leads to nothing/,
      withoutGotRelocation,
      "program",
    );
  });

  describe("to a symbol that was stripped", () => {
    const callPlt = (file) => file.redirect("call_once", file.targetOf("call_exit"));

    differs(
      "one call that disagrees with the others",
      /^third_call_often.*other references resolve to/,
      stripped((file) => file.redirect("third_call_often", "app_other")),
    );
    differs("a call into the module", /^call_once.* app_once helper/, stripped(callOnce("helper")));
    differs(
      "a call of the next instruction",
      /^call_once/,
      stripped((file) => file.redirect("call_once", file.address("call_once") + 5)),
    );
    differs("a call of data", /^call_once/, stripped(callOnce("app_variable")));
    differs("a call of an import's PLT entry", /^call_once.* app_once exit/, stripped(callPlt));
    undetermined("the same, with no sections to tell", /^call_once.*it leads to exit/, (file) => {
      callPlt(file);
      file.removeSectionHeaders();
    });
    undetermined(
      "a call into the middle of a function",
      /^call_once.*no function starts at/,
      stripped((file) => file.redirect("call_once", file.address("app_other") + 5)),
    );
    undetermined("a call of a function with another name", /^call_once.*it leads to app_other/, (file) => {
      file.redirect("call_once", "app_other");
      file.removeSymbolName("app_once");
    });
    differs(
      "a pointer that is bound to another symbol",
      /^pointer_to_variable/,
      stripped((file) => {
        const addend = file.address("app_variable") - file.address("exported_data");
        file.editRelocation("pointer_to_variable", { type: R_X86_64[64], symbol: "exported_data", addend });
      }),
    );
    differs("a weak pointer that is null by way of another symbol", /^pointer_to_absent/, (file) => {
      const addend = -file.address("exported_data");
      file.editRelocation("app_spare_pointer", {
        offset: "pointer_to_absent",
        type: R_X86_64[64],
        symbol: "exported_data",
        addend,
      });
    });
    differs(
      "a call into the module for an undefined weak symbol",
      /^call_absent.* absent call_helper/,
      (file) => file.at("call_absent").writeUInt32LE(0x97ffffff) /* bl .-4 */,
      "aarch64",
    );
  });
});

describe("layout", () => {
  undetermined("an export that was made weak", /^exported_only is exported as weak/, (file) => {
    file.bytes[file.symbol("exported_only", ".dynsym").entry + 4] += 0x10;
  });
  differs("an export of zero-filled data that leads elsewhere", /the export of exported_zeros/, (file) => {
    file.editRelocation(file.targetOf(file.address("load_exported") + 7), {
      type: R_X86_64.RELATIVE,
      addend: "exported_zeros",
    });
    file.moveSymbol("exported_zeros", "app_buffer", ".dynsym");
  });
  undetermined("an export whose definition is not compared", /^exported_only is exported, but/, (_, canister) =>
    canister.setSectionType(".text.exported_only", SHT_NOTE),
  );
  differs(
    "a marker that is not where the canister has it",
    /FIPS_rodata_end at 0x/,
    (file) => file.moveSymbol("FIPS_rodata_end", file.address("FIPS_rodata_end") - 4),
    "program",
  );
  differs("two variables in one place", /memory shared with/, (file) =>
    file.redirect("lea_second_zeros", "first_zeros"),
  );
});

describe("constructors, destructors and _init", () => {
  differs("a constructor that is not listed", /^constructor_entry.*the constructor constructor none/, (file) =>
    file.editRelocation("constructor_entry", { addend: "app_variable" }),
  );
  differs(
    "a constructor that is in the file but not listed",
    /^second_constructor_entry.*the constructor helper none/,
    (file) => file.editRelocation("second_constructor_entry", { addend: "app_other" }),
  );
  for (const name of ["constructor", "exported"]) {
    undetermined(`a further entry for ${name}`, /is run as a constructor more often/, (file) => {
      file.editRelocation(file.section(".init_array").address, { addend: name });
      file.setWord(file.section(".init_array").address, name);
    });
  }
  undetermined("a constructor that cannot be read", /^constructor_entry is a constructor that/, (_, canister) =>
    canister.editRelocationAfter("constructor_entry", { type: R_X86_64.GOTTPOFF }),
  );
  differs("a destructor that is not listed", /^destructor_entry.*a destructor none/, (file) =>
    file.editRelocation("destructor_entry", { addend: "app_other" }),
  );
  undetermined("no list of destructors", /^destructor_entry is a destructor/, (file) => {
    file.removeDynamicTag(DT.FINI_ARRAY);
    hideSection(file, ".fini_array");
  });
  differs("a missing part of _init", /^init_fragment.*a part of _init/, (file) =>
    file.at("init_fragment").fill(INT3, 0, 6),
  );
  undetermined("no _init", /^init_fragment belongs in/, (file) => {
    file.removeDynamicTag(DT.INIT);
    hideSection(file, ".init");
  });
});

describe("atoms that nothing refers to", () => {
  const eraseTiny = (file) => file.at("tiny").fill(INT3, 0, 4);
  const TOO_PLAIN = /^tiny cannot be found, and has too few/;
  const STRING = "a string that nothing uses";

  differs(
    "a changed function",
    /^unreferenced.* ef ee/,
    stripped((file) => flip(file.at("unreferenced"), 2)),
  );
  undetermined("a changed function whose symbol was removed", /^unreferenced.*closest match/, (file) => {
    flip(file.at("unreferenced"), 2);
    file.removeSymbolName("unreferenced");
  });
  differs(
    "a changed table of pointers",
    /^table.* helper/,
    stripped((file) => {
      file.at("table").fill(0, 0, 32);
      file.editRelocation("table", { addend: "app_other" });
    }),
  );
  differs(
    "a changed unwind record of such a function",
    /^\.eh_frame/,
    stripped((file) => flip(file.at(file.fdeOf("unreferenced")), 12)),
  );
  undetermined("a changed string", /closest match, at 0x\w+, has 1 difference$/, (file) =>
    flip(file.bytes, file.bytes.indexOf(STRING)),
  );
  undetermined("more than the search's budget allows", /too much of the canister is missing/, (file) => {
    const withoutStrings = file.bytes.toString("latin1").replaceAll("one of many", "???????????");
    file.bytes = Buffer.concat([Buffer.from(withoutStrings, "latin1"), Buffer.alloc(32 * 1024 * 1024)]);
  });
  undetermined(
    "a missing function that linkers keep",
    /^retained cannot be found in the file/,
    stripped((file) => file.at("retained").fill(INT3, 0, 21)),
  );
  undetermined("a missing small function", TOO_PLAIN, stripped(eraseTiny));
  undetermined("the same, with its symbol still there", TOO_PLAIN, eraseTiny);
  undetermined(
    "the same, where the canister has no other local symbol",
    TOO_PLAIN,
    stripped((file, canister) => {
      eraseTiny(file);
      const locals = canister.symbols().slice(0, canister.section(".symtab").info);
      for (const { name, entry } of locals) if (name !== "tiny") canister.bytes.writeUInt32LE(0, entry);
    }),
  );
  undetermined(
    "the same, where only a string was dropped",
    TOO_PLAIN,
    stripped((file) => {
      eraseTiny(file);
      file.bytes.write("?".repeat(STRING.length), file.bytes.indexOf(STRING));
    }),
  );
  undetermined("missing small data with no symbol", /^\.rodata\.nameless cannot be found/, (file) =>
    file.bytes.write("????", file.bytes.indexOf("nmls")),
  );
});

describe(".eh_frame", () => {
  const extend = (count, byte) => (file) => {
    const record = file.at(file.fdeOf("helper"));
    const length = record.readUInt32LE();
    record.fill(byte, 4 + length, 4 + length + count).writeUInt32LE(length + count);
  };
  const OTHER_LENGTH = /^\.eh_frame\S* \w\w000000 \w\w000000$/m;

  undetermined("a record for another function", /\.eh_frame has no record/, (file) =>
    flip(file.at(file.fdeOf("helper")), 8),
  );
  undetermined("a record with another CIE", /shares its CIE/, (file) => flip(file.at(file.fdeOf("helper")), 4));
  differs("a record that is extended with instructions", OTHER_LENGTH, extend(4, 0x41));
  differs("a record that is extended by one zero", OTHER_LENGTH, extend(1, 0));
  differs("a record that is extended by more zeros than padding takes", OTHER_LENGTH, extend(8, 0));
});
