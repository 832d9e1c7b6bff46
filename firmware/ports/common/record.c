#include "record.h"

/* A project that describes another memory still runs on these boards. */
#define INVERSION (0xFFu ^ WM_FLASH_ERASED)

static const record_unit_t erased = {0xFFFFFFFFul, 0xFFFFFFFFul};

/* Keeps a wrong offset from reaching the program's own flash. */
static bool in_record(uint32_t offset) {
    return offset % WM_FLASH_UNIT == 0u && offset < record_flash.page_size * record_flash.page_count;
}

static bool equal(record_unit_t a, record_unit_t b) {
    return a.low == b.low && a.high == b.high;
}

static bool reads_as(uint32_t offset, record_unit_t expected) {
    record_unit_t found;
    return chip_read(offset, &found) && equal(found, expected);
}

bool record_read(void *context, uint32_t offset, wm_octet_t *unit) {
    (void)context;
    for (unsigned at = 0u; at < WM_FLASH_UNIT; at += RECORD_UNIT) {
        record_unit_t found;
        if (!in_record(offset) || !chip_read(offset + at, &found)) {
            return false;
        }
        for (unsigned i = 0u; i < 4u; i++) {
            unit[at + i] = (wm_octet_t)((found.low >> (8u * i) ^ INVERSION) & 0xFFu);
            unit[at + i + 4u] = (wm_octet_t)((found.high >> (8u * i) ^ INVERSION) & 0xFFu);
        }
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
