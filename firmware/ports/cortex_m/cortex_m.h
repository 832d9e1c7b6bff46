/* What all Cortex-M ports share: start-up, the millisecond timer and the serial queues. */
#ifndef CORTEX_M_H
#define CORTEX_M_H

#include "common/ring.h"
#include "port.h"

#define REG(address) (*(volatile uint32_t *)(uintptr_t)(address))
#define BIT(number) ((uint32_t)1 << (number))

#define SYST_CSR REG(0xE000E010u)
#define SYST_RVR REG(0xE000E014u)
#define SYST_CVR REG(0xE000E018u)
#define NVIC_ISER(irq) REG(0xE000E100u + 4u * ((irq) / 32u))
#define NVIC_ICER(irq) REG(0xE000E180u + 4u * ((irq) / 32u))
#define SCB_VTOR REG(0xE000ED08u)
#define SCB_AIRCR REG(0xE000ED0Cu)
#define DEMCR REG(0xE000EDFCu)
#define DWT_CTRL REG(0xE0001000u)
#define DWT_CYCCNT REG(0xE0001004u)

#define SYST_CSR_ENABLE BIT(0)
#define SYST_CSR_TICKINT BIT(1)
#define SYST_CSR_CLKSOURCE BIT(2)
#define SCB_AIRCR_VECTKEY 0x05FA0000u
#define SCB_AIRCR_SYSRESETREQ BIT(2)
#define DEMCR_TRCENA BIT(24)
#define DWT_CTRL_CYCCNTENA BIT(0)

typedef void (*handler_t)(void);

/* Marks a port's table of interrupt handlers, which the linker puts after the core's. */
#define DEVICE_VECTORS __attribute__((section(".vectors.device"), used))

void reset_handler(void);
void nmi_handler(void); /* restarts the chip, unless the port defines its own */
void systick_handler(void);
void cortex_m_restart(void) __attribute__((noreturn));

/* Call it again whenever the core's clock changes. */
void timer_start(uint32_t core_hz);

/* These count instructions, so they end with interrupts masked too. Each lasts at least the time given. */
void spin_us(uint32_t time_us);
bool wait_for(const volatile uint32_t *reg, uint32_t mask, uint32_t value, uint32_t timeout_us);

/* SysTick cannot be served while an erase stalls the flash. These two put the missed milliseconds back. */
typedef struct {
    uint32_t start_ms, start_cycles;
} stall_t;
stall_t timer_stall_begin(void);
void timer_stall_end(stall_t stall);

/* The port's UART interrupt fills the first queue and drains the second. */
extern ring_t serial_received, serial_to_send;

/* Defined by the port: the background has taken an octet, or queued one. */
void uart_on_taken(void);
void uart_on_queued(void);

static inline void irq_enable(uint32_t irq) {
    NVIC_ISER(irq) = BIT(irq % 32u);
}

static inline void irq_disable(uint32_t irq) {
    NVIC_ICER(irq) = BIT(irq % 32u);
}

static inline uint32_t interrupts_mask(void) {
    uint32_t primask;
    __asm__ volatile("mrs %0, primask\n\tcpsid i" : "=r"(primask)::"memory");
    return primask;
}

static inline void interrupts_restore(uint32_t primask) {
    __asm__ volatile("msr primask, %0" ::"r"(primask) : "memory");
}

/* Ends an interrupt handler. A Cortex-M4 that returns with a store under way can take the wrong vector next.
 */
static inline void handler_end(void) {
    __asm__ volatile("dsb" ::: "memory");
}

/* Earlier accesses finish, and any exception that they raised is taken, before the next instruction. */
static inline __attribute__((always_inline)) void barrier(void) {
    __asm__ volatile("dsb\n\tisb" ::: "memory");
}

#endif
