/* The memory that holds the record. `wearmeter generate` writes this file from [device.flash]. */
#ifndef WM_MEMORY_H
#define WM_MEMORY_H

/* Octets in every read and write, which are aligned. */
#define WM_FLASH_UNIT 8u

/* What an erased octet reads as. */
#define WM_FLASH_ERASED 0xFFu

#endif
