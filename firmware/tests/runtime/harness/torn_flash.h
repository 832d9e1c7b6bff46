/* A flash that loses power in mid-operation, and whose torn cells read differently from boot to boot. */
#ifndef TORN_FLASH_H
#define TORN_FLASH_H

#include "fixtures.h"

#define MOST_UNITS 6144u
#define MOST_PAGES 32u

enum { ERASED, WRITTEN, TORN_WRITE, TORN_ERASE };
enum { GOOD, FAILS_TO_ERASE, FAILS_TO_WRITE, STUCK_BIT };

typedef struct {
    uint64_t value[MOST_UNITS];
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

static bool read_unit(void *context, uint32_t offset, wm_octet_t *unit) {
    CHECK(context == &chip && offset % WM_FLASH_UNIT == 0 && offset < flash.page_size * flash.page_count);
    const uint32_t at = offset / WM_FLASH_UNIT;
    uint64_t value = chip.value[at];
    if (chip.condition[at] >= TORN_WRITE) {
        const uint64_t mood = luck(MOST_UNITS + offset / flash.page_size) % 4u;
        uint64_t reading = luck(at) % 5u;
        if (chip.condition[at] == TORN_ERASE) {
            reading = mood == 0                                                    ? 0
                      : mood == 1 && chip.may_look_whole[offset / flash.page_size] ? 1
                                                                                   : reading;
        }
        if (reading == 2) {
            return false; /* an ECC fault */
        }
        const uint64_t noise = luck(2u * MOST_UNITS + at);
        value |= reading == 0   ? UINT64_MAX
                 : reading == 1 ? 0
                 : reading == 3 ? noise
                                : UINT64_C(1) << noise % 64u;
    }
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        unit[index] = (wm_octet_t)(value >> 8u * index);
    }
    return !chip.is_dead;
}

static bool program_unit(void *context, uint32_t offset, const wm_octet_t *unit) {
    CHECK(context == &chip && offset % WM_FLASH_UNIT == 0 && offset < flash.page_size * flash.page_count);
    const uint32_t at = offset / WM_FLASH_UNIT;
    const unsigned defect = offset % flash.page_size == 64u ? chip.defect[offset / flash.page_size] : GOOD;
    if (chip.is_dead) {
        return false;
    }
    CHECK(chip.condition[at] == ERASED);
    chip.value[at] = 0;
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        chip.value[at] |= (uint64_t)unit[index] << 8u * index;
    }
    chip.value[at] ^= defect == STUCK_BIT ? 4u : 0u;
    chip.is_dead = ++chip.operations == chip.cut_at;
    chip.condition[at] = chip.is_dead || defect == FAILS_TO_WRITE ? TORN_WRITE : WRITTEN;
    if ((uint32_t)(chip.value[at] ^ chip.value[at] >> 32) == UINT32_C(0x4C414553)) {
        chip.has_cut_seal = chip.condition[at] != WRITTEN;
    }
    return chip.condition[at] == WRITTEN;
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
        chip.value[at] = is_torn ? chip.value[at] : UINT64_MAX;
    }
    return !is_torn;
}

static inline void new_chip(uint32_t page_size, uint16_t page_count) {
    const wm_flash_t fresh = {&chip, read_unit, program_unit, erase_page, page_size, page_count};
    CHECK(page_size * page_count <= MOST_UNITS * WM_FLASH_UNIT && page_count <= MOST_PAGES);
    flash = fresh;
    memset(chip.value, 0xFF, sizeof chip.value);
}

#endif
