/* The core's vectors and the C run-time set-up. */
#include "cortex_m.h"

/* From sections.ld */
extern const uint32_t ld_data_load[];
extern uint32_t ld_data_start[], ld_data_end[], ld_bss_start[], ld_bss_end[], ld_stack_top[];

int main(void);

__attribute__((weak)) void nmi_handler(void) {
    cortex_m_restart();
}

__attribute__((section(".vectors.core"), used)) static const struct {
    uint32_t *stack_top;
    handler_t reset, nmi, faults[12], systick;
} core_vectors = {
    ld_stack_top,    reset_handler,
    nmi_handler,     {cortex_m_restart}, /* HardFault: the other faults stay disabled and escalate to it */
    systick_handler,
};

/* The compiler calls this to clear a few words. The C library's is ten times the size. */
__attribute__((weak)) void *memset(void *object, int value, size_t size) {
    for (volatile unsigned char *bytes = object; size != 0u;) {
        bytes[--size] = (unsigned char)value;
    }
    return object;
}

/* A fault restarts the chip, which goes on from its last save; a halted odometer would count nothing. */
void cortex_m_restart(void) {
    barrier();
    SCB_AIRCR = SCB_AIRCR_VECTKEY | SCB_AIRCR_SYSRESETREQ;
    for (;;) {
    }
}

/* A G4 can lose the first write to each block of SRAM after a reset, so every 16 kB gets one that does not
 * matter, before the stack is used. A read would do too, but raises the NMI where parity is checked. */
__attribute__((naked)) void reset_handler(void) {
    __asm__("ldr r0, =ld_data_start\n\t"
            "ldr r1, =ld_stack_top\n\t"
            "ldr r2, =0x4000\n"
            "1:\tstr r0, [r0]\n\t"
            "add r0, r2\n\t"
            "cmp r0, r1\n\t"
            "blo 1b\n\t"
            "bl cortex_m_run\n\t"
            ".ltorg");
}

__attribute__((used)) void cortex_m_run(void) {
    const size_t data_words = ((uintptr_t)ld_data_end - (uintptr_t)ld_data_start) / sizeof(uint32_t);
    const size_t bss_words = ((uintptr_t)ld_bss_end - (uintptr_t)ld_bss_start) / sizeof(uint32_t);
    SCB_VTOR = (uint32_t)(uintptr_t)&core_vectors; /* a boot loader may have left its own */
    for (size_t i = 0; i < data_words; i++) {
        ld_data_start[i] = ld_data_load[i];
    }
    for (size_t i = 0; i < bss_words; i++) {
        ld_bss_start[i] = 0u;
    }
    barrier();
    (void)main();
    cortex_m_restart();
}
