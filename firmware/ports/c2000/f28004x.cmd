/* TMS320F28004x with 256 kB of flash, EABI. Lengths count 16-bit words. The program stays in bank 0, so
 * interrupts keep running while bank 1 is written. Nothing is placed in RECORD, and moving it loses the
 * history of every converter that is updated. */
-stack 0x1000

MEMORY
{
    BEGIN    : origin = 0x080000, length = 0x000002
    PROGRAM  : origin = 0x080008, length = 0x00FFE8
    RECORD   : origin = 0x097000, length = 0x008000
    RAM_CODE : origin = 0x008000, length = 0x002000
    STACK    : origin = 0x00A000, length = 0x002000 /* the stack pointer has only 16 bits */
    RAM_DATA : origin = 0x00C000, length = 0x007FF8
    RESET    : origin = 0x3FFFC0, length = 0x000002
}

SECTIONS
{
    codestart   : > BEGIN
    .text       : > PROGRAM, ALIGN(8)
    .const      : > PROGRAM, ALIGN(8)
    .cinit      : > PROGRAM, ALIGN(8)
    .switch     : > PROGRAM, ALIGN(8)
    .init_array : > PROGRAM, ALIGN(8)
    .reset      : > RESET, TYPE = DSECT
    .stack      : > STACK
    .bss        : > RAM_DATA
    .data       : > RAM_DATA

    /* Device_init copies this to RAM by these symbols. */
    .TI.ramfunc : { *(.TI.ramfunc) -l F021_API_F28004x_FPU32_EABI.lib }
        LOAD = PROGRAM, RUN = RAM_CODE, ALIGN(8),
        LOAD_START(RamfuncsLoadStart), LOAD_SIZE(RamfuncsLoadSize), RUN_START(RamfuncsRunStart)
}
