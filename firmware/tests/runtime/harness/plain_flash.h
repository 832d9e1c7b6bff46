/* A flash in memory that never fails, but insists on one write per erase. */
#ifndef PLAIN_FLASH_H
#define PLAIN_FLASH_H

#include "fixtures.h"

#ifndef FLASH_OCTETS
#define FLASH_OCTETS 65536u
#endif

static unsigned char cells[FLASH_OCTETS];
static wm_flash_t flash;

/* Where an octet is wider than 8 bits, a port may leave anything above them. */
static inline wm_octet_t dirtied(unsigned octet) {
    return (wm_octet_t)(octet | 0xA500u);
}

static bool read_unit(void *context, uint32_t offset, wm_octet_t *unit) {
    CHECK(context == cells && offset % WM_FLASH_UNIT == 0 && offset < flash.page_size * flash.page_count);
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        unit[index] = dirtied(cells[offset + index]);
    }
    return true;
}

static bool program_unit(void *context, uint32_t offset, const wm_octet_t *unit) {
    CHECK(context == cells && offset % WM_FLASH_UNIT == 0 && offset < flash.page_size * flash.page_count);
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        CHECK((cells[offset + index] == WM_FLASH_ERASED || !WM_FLASH_HAS_ERASE) && unit[index] >> 8 == 0);
        cells[offset + index] = (unsigned char)unit[index];
    }
    return true;
}

static bool erase_page(void *context, uint16_t page) {
    CHECK(context == cells && page < flash.page_count);
    memset(&cells[page * flash.page_size], WM_FLASH_ERASED, (size_t)flash.page_size);
    return true;
}

static inline void blank_flash(uint32_t page_size, uint16_t page_count) {
    const wm_flash_t fresh = {cells, read_unit, program_unit, erase_page, page_size, page_count};
    CHECK(page_size * page_count <= FLASH_OCTETS);
    flash = fresh;
    memset(cells, WM_FLASH_ERASED, (size_t)(page_size * page_count));
}

#endif
