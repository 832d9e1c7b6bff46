/* Types shared by the whole runtime. Nothing here assumes 8-bit char or 32-bit int. */
#ifndef WM_TYPES_H
#define WM_TYPES_H

#include "wm_memory.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Holds one octet in its low 8 bits; it is 16 bits wide on the C2000. */
#ifndef WM_OCTET_TYPE
#define WM_OCTET_TYPE uint_least8_t
#endif
typedef WM_OCTET_TYPE wm_octet_t;

typedef enum {
    WM_OK = 0,             /* done */
    WM_BUSY = 1,           /* more to do: call again */
    WM_NEEDS_ERASE = 2,    /* a save waits until the application allows an erase */
    WM_BLANK = 3,          /* the flash has never held a record: a new converter */
    WM_ERR_LOST = 4,       /* the flash holds something, but no readable record */
    WM_ERR_NEWER = 5,      /* the record has a later format, and is left untouched */
    WM_ERR_FLASH = 6,      /* an erase or write failed, or did not read back */
    WM_ERR_FULL = 7,       /* the pages cannot hold a new record beside the last one */
    WM_ERR_INVALID = 8,    /* an argument or message is malformed or out of range */
    WM_ERR_DENIED = 9,     /* the application withheld consent, or this build lacks the command */
    WM_ERR_LOWERS = 10,    /* the request would lower recorded wear */
    WM_ERR_POSITION = 11,  /* injected samples do not start where the last ones ended */
    WM_ERR_TEST_BUILD = 12 /* a test build and a production record must not meet */
} wm_status_t;

/* The memory, as a run of equal pages. Offsets count octets from the first page, and each read or write is of
 * WM_FLASH_UNIT octets. Each callback returns false on failure. */
typedef struct {
    void *context;                                                           /* passed to each callback */
    bool (*read)(void *context, uint32_t offset, wm_octet_t *unit);          /* false on an ECC fault */
    bool (*program)(void *context, uint32_t offset, const wm_octet_t *unit); /* once per erase */
    bool (*erase)(void *context, uint16_t page); /* may block; NULL if not needed */
    uint32_t page_size;                          /* octets in a page */
    uint16_t page_count;                         /* at least 2; better 3 */
} wm_flash_t;

#endif
