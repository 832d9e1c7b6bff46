/* A memory that loses power in mid-operation. In a flash, torn cells read differently from boot to boot.
 * Without an erase, a write stops at any octet, and may garble that one. */
#ifndef TORN_FLASH_H
#define TORN_FLASH_H

#include "fixtures.h"

#define MOST_UNITS 6144u
#define MOST_PAGES 32u
#define WORDS (WM_FLASH_UNIT / 8u)

enum { ERASED, WRITTEN, TORN_WRITE, TORN_ERASE };
enum { GOOD, FAILS_TO_ERASE, FAILS_TO_WRITE, STUCK_BIT };

typedef struct {
    uint64_t value[MOST_UNITS / WORDS][WORDS]; /* with ones for erased */
    unsigned char condition[MOST_UNITS], defect[MOST_PAGES];
    uint32_t erases[MOST_PAGES];
    uint32_t boot;               /* decides how torn cells read */
    uint32_t operations, cut_at; /* the operation of this number is torn */
    bool is_dead, may_erase;
    /* A page whose erase was cut reads as untouched at some boots. docs/record.md makes one exception. */
    bool may_look_whole[MOST_PAGES], has_cut_seal;
} chip_t;

static chip_t chip;
static wm_flash_t flash;

static uint64_t luck(uint64_t place) {
    uint64_t mixed = (place << 32 | chip.boot) * UINT64_C(0x9E3779B97F4A7C15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    return mixed ^ mixed >> 27;
}

static uint64_t inverted(uint64_t word) {
    return WM_FLASH_ERASED == 0 ? ~word : word;
}

static bool read_unit(void *context, uint32_t offset, wm_octet_t *unit) {
    CHECK(context == &chip && offset % WM_FLASH_UNIT == 0 && offset < flash.page_size * flash.page_count);
    const uint32_t at = offset / WM_FLASH_UNIT;
    uint64_t reading = 1;
    if (chip.condition[at] >= TORN_WRITE) {
        const uint64_t mood = luck(MOST_UNITS + offset / flash.page_size) % 4u;
        reading = luck(at) % 5u;
        if (chip.condition[at] == TORN_ERASE) {
            reading = mood == 0                                                    ? 0
                      : mood == 1 && chip.may_look_whole[offset / flash.page_size] ? 1
                                                                                   : reading;
        }
    }
    if (reading == 2) {
        return false; /* an ECC fault */
    }
    for (unsigned word = 0; word < WORDS; word++) {
        uint64_t value = chip.value[at][word];
        if (reading != 1) {
            const uint64_t noise = luck(2u * MOST_UNITS + at * WORDS + word);
            const bool has_weak_bit = luck(3u * MOST_UNITS + at) % WORDS == word;
            value |= reading == 0 ? UINT64_MAX : reading == 3 ? noise : (uint64_t)has_weak_bit << noise % 64u;
        }
        for (unsigned index = 0; index < 8u; index++) {
            unit[8u * word + index] = (wm_octet_t)(inverted(value) >> 8u * index);
        }
    }
    return !chip.is_dead;
}

static bool program_unit(void *context, uint32_t offset, const wm_octet_t *unit) {
    CHECK(context == &chip && offset % WM_FLASH_UNIT == 0 && offset < flash.page_size * flash.page_count);
    const uint32_t at = offset / WM_FLASH_UNIT;
    const unsigned defect = offset % flash.page_size == 64u ? chip.defect[offset / flash.page_size] : GOOD;
    const uint64_t old = chip.value[at][0];
    if (chip.is_dead) {
        return false;
    }
    CHECK(chip.condition[at] == ERASED || !WM_FLASH_HAS_ERASE);
    for (unsigned word = 0; word < WORDS; word++) {
        uint64_t value = 0;
        for (unsigned index = 0; index < 8u; index++) {
            value |= (uint64_t)unit[8u * word + index] << 8u * index;
        }
        chip.value[at][word] = inverted(value);
    }
    const uint64_t first = chip.value[at][0] ^= defect == STUCK_BIT ? 4u : 0u;
    chip.is_dead = ++chip.operations == chip.cut_at;
    const bool is_torn = chip.is_dead || defect == FAILS_TO_WRITE;
    if (is_torn && !WM_FLASH_HAS_ERASE) {
        const unsigned shift = 8u * (unsigned)(luck(chip.operations) % 8u);
        const uint64_t garbled = luck(at) % 2u != 0 ? (luck(at) >> 56) << shift : 0;
        chip.value[at][0] = first ^ ((first ^ old) & UINT64_MAX << shift) ^ garbled;
    }
    chip.condition[at] = is_torn && WM_FLASH_HAS_ERASE ? TORN_WRITE : WRITTEN;
    if ((uint32_t)(first ^ first >> 32) == UINT32_C(0x4C414553)) {
        chip.has_cut_seal = is_torn;
    }
    return !is_torn;
}

static bool erase_page(void *context, uint16_t page) {
    CHECK(context == &chip && page < flash.page_count && chip.may_erase);
    const uint32_t units = flash.page_size / WM_FLASH_UNIT;
    if (chip.is_dead) {
        return false;
    }
    chip.may_erase = false; /* one a call */
    chip.erases[page]++;
    chip.may_look_whole[page] = !chip.has_cut_seal && chip.condition[page * units] != TORN_ERASE;
    chip.is_dead = ++chip.operations == chip.cut_at;
    const bool is_torn = chip.is_dead || chip.defect[page] == FAILS_TO_ERASE;
    for (uint32_t at = page * units; at < (page + 1u) * units; at++) {
        chip.condition[at] = is_torn ? TORN_ERASE : ERASED;
        if (!is_torn) {
            memset(chip.value[at], 0xFF, sizeof chip.value[at]);
        }
    }
    return !is_torn;
}

static inline void new_chip(uint32_t page_size, uint16_t page_count) {
    const wm_flash_t fresh = {&chip,     read_unit, program_unit, WM_FLASH_HAS_ERASE ? erase_page : NULL,
                              page_size, page_count};
    CHECK(page_size * page_count <= sizeof chip.value && page_count <= MOST_PAGES);
    flash = fresh;
    memset(chip.value, WM_FLASH_HAS_ERASE || page_count % 2u == 0 ? 0xFF : 0, sizeof chip.value);
}

#endif
