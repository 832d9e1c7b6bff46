#include "record.h"

/* A project that describes another memory still runs on these boards. */
#define INVERSION (0xFFu ^ WM_FLASH_ERASED)

/* A boot reads every unit. */
#if defined(__GNUC__)
#define EVERY_READ static inline __attribute__((always_inline))
#else
#define EVERY_READ static inline
#endif

static const record_unit_t erased = {0xFFFFFFFFul, 0xFFFFFFFFul};

/* Keeps a wrong offset from reaching the program's own flash. */
EVERY_READ bool in_record(uint32_t offset) {
    return offset % WM_FLASH_UNIT == 0u && offset < record_flash.page_size * record_flash.page_count;
}

static bool equal(record_unit_t a, record_unit_t b) {
    return a.low == b.low && a.high == b.high;
}

static bool reads_as(uint32_t offset, record_unit_t expected) {
    record_unit_t found;
    return chip_read(offset, &found) && equal(found, expected);
}

EVERY_READ void put_word(wm_octet_t *octets, uint32_t word) {
    word ^= INVERSION * 0x01010101ul;
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    /* One store does, where an octet is a byte. */
    if (sizeof word == 4u * sizeof *octets) {
        __builtin_memcpy(octets, &word, sizeof word);
        return;
    }
#endif
    for (unsigned i = 0u; i < 4u; i++) {
        octets[i] = (wm_octet_t)(word >> (8u * i) & 0xFFu);
    }
}

bool record_read(void *context, uint32_t offset, wm_octet_t *unit) {
    (void)context;
    for (unsigned at = 0u; at < WM_FLASH_UNIT; at += RECORD_UNIT) {
        record_unit_t found;
        if (!in_record(offset) || !chip_read(offset + at, &found)) {
            return false;
        }
        put_word(&unit[at], found.low);
        put_word(&unit[at + 4u], found.high);
    }
    return true;
}

bool record_program(void *context, uint32_t offset, const wm_octet_t *unit) {
    (void)context;
    for (unsigned at = 0u; at < WM_FLASH_UNIT; at += RECORD_UNIT) {
        record_unit_t wanted = {0u, 0u};
        if (!in_record(offset) || !reads_as(offset + at, erased)) {
            return false;
        }
        for (unsigned i = 0u; i < 4u; i++) {
            wanted.low |= (uint32_t)((unit[at + i] ^ INVERSION) & 0xFFu) << (8u * i);
            wanted.high |= (uint32_t)((unit[at + i + 4u] ^ INVERSION) & 0xFFu) << (8u * i);
        }
        /* Programming all ones would spend the unit's ECC bits while it still read as blank. */
        if (!equal(wanted, erased) && !(chip_program(offset + at, wanted) && reads_as(offset + at, wanted))) {
            return false;
        }
    }
    return true;
}

bool record_erase(void *context, uint16_t page) {
    (void)context;
    if (page >= record_flash.page_count || !chip_erase(page)) {
        return false;
    }
    for (uint32_t at = 0u; at < record_flash.page_size; at += RECORD_UNIT) {
        if (!reads_as(page * record_flash.page_size + at, erased)) {
            return false;
        }
    }
    return true;
}
