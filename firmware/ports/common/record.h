/* What every flash driver does alike. The port defines its record's geometry before including this. */
#ifndef RECORD_H
#define RECORD_H

#include "wm_types.h"

#define RECORD_ERASED_WORD 0xFFFFFFFFul

/* The check that keeps a wrong offset from reaching the program's own flash. */
static inline bool record_holds_unit(uint32_t offset) {
    return offset % WM_FLASH_UNIT == 0u && offset < (uint32_t)PORT_RECORD_PAGE_SIZE * PORT_RECORD_PAGE_COUNT;
}

/* Four octets, least significant first, to a word and back. */
static inline uint32_t record_pack(const wm_octet_t *octets) {
    uint32_t word = 0u;
    for (unsigned i = 4u; i-- > 0u;) {
        word = word << 8 | (octets[i] & 0xFFu);
    }
    return word;
}

static inline void record_unpack(uint32_t word, wm_octet_t *octets) {
    for (unsigned i = 0u; i < 4u; i++, word >>= 8) {
        octets[i] = (wm_octet_t)(word & 0xFFu);
    }
}

#endif
