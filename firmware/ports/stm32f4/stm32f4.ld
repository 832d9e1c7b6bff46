/* STM32F405xG and STM32F407xG. Moving RECORD loses the history of every converter that is updated. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 640K
    RECORD (r) : ORIGIN = 0x080A0000, LENGTH = 384K
    RAM (rw)   : ORIGIN = 0x20000000, LENGTH = 128K
}

INCLUDE firmware/ports/cortex_m/sections.ld
