/* The checks that every flash driver needs, as wm_flash_t callbacks around three chip functions. */
#ifndef RECORD_H
#define RECORD_H

#include "wm_types.h"

#define RECORD_UNIT 8u

/* One of the chip's writes: octets 0 to 3 and 4 to 7, least significant first. */
typedef struct {
    uint32_t low, high;
} record_unit_t;

bool record_read(void *context, uint32_t offset, wm_octet_t *unit);
bool record_program(void *context, uint32_t offset, const wm_octet_t *unit);
bool record_erase(void *context, uint16_t page);

/* Defined by the port. Offsets and pages reach these only when they are aligned and in range. */
extern const wm_flash_t record_flash;
bool chip_read(uint32_t offset, record_unit_t *unit);
bool chip_program(uint32_t offset, record_unit_t unit);
bool chip_erase(uint16_t page);

#endif
