/* Included by a chip's script, which defines FLASH, RECORD and RAM. Nothing is placed in RECORD, and it lies
 * above FLASH, so neither the ELF nor a gap-filled .bin reaches it and an upload leaves it alone. */
ENTRY(reset_handler)

SECTIONS
{
    .text :
    {
        KEEP(*(.vectors.core))
        KEEP(*(.vectors.device))
        *(.text .text.*)
        *(.rodata .rodata.*)
        . = ALIGN(4);
    } > FLASH

    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    .data : ALIGN(4)
    {
        ld_data_start = .;
        *(.data .data.*)
        . = ALIGN(4);
        ld_data_end = .;
    } > RAM AT > FLASH

    .bss (NOLOAD) : ALIGN(4)
    {
        ld_bss_start = .;
        *(.bss .bss.* COMMON)
        . = ALIGN(4);
        ld_bss_end = .;
    } > RAM AT > RAM
}

ld_data_load = LOADADDR(.data);
ld_stack_top = ORIGIN(RAM) + LENGTH(RAM);
ld_record_start = ORIGIN(RECORD);
ld_record_end = ORIGIN(RECORD) + LENGTH(RECORD);

ASSERT(ld_bss_end + 8K <= ld_stack_top, "less than 8 kB of RAM is left for the stack")
ASSERT(ORIGIN(FLASH) + LENGTH(FLASH) <= ld_record_start, "the program's flash overlaps the record")
