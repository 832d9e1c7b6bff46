/* STM32G474xE. Moving RECORD loses the history of every converter that is updated. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 448K
    RECORD (r) : ORIGIN = 0x08070000, LENGTH = 64K
    RAM (rw)   : ORIGIN = 0x20000000, LENGTH = 96K
}

INCLUDE firmware/ports/cortex_m/sections.ld
