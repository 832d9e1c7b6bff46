/* Lives a seeded life, with saves and boots, and prints checksums of the state, the readings and the flash.
 * It runs on the host, on QEMU's Cortex-M boards and on an AVR in simavr. */
#include "fixtures.h"

#if defined(__AVR__)
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

static void put(char character) {
    UCSR0B = 1 << TXEN0;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)character;
}

static void halt(void) {
    cli();
    sleep_enable();
    sleep_cpu();
}
#elif defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
static void semihost(uint32_t operation, uintptr_t argument) {
    register uint32_t first __asm__("r0") = operation;
    register uintptr_t second __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(first) : "r"(second) : "memory");
}

static void put(char character) {
    semihost(0x03, (uintptr_t)&character);
}

static void halt(void) {
    semihost(0x18, 0x20026);
}

int main(void);

/* QEMU has loaded the data and cleared the rest. */
void _start(void) {
#ifdef __ARM_FP
    *(volatile uint32_t *)0xE000ED88u = 0xFu << 20;
#endif
    main();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20004000u, _start};
#else
static void put(char character) {
    putchar(character);
}

static void halt(void) {}
#endif

#undef CHECK
#define CHECK(condition) ((condition) ? (void)0 : put('!'))
#define PAGE_SIZE (WM_RECORD_SIZE / 24u * 8u + 8u)
#define PAGES 7u
#define FLASH_OCTETS (PAGES * PAGE_SIZE)

#include "link/wm_commands.h"
#include "memory_line.h"

static wearmeter_t meter;
static wm_store_t store;
static wm_link_t link;
static volatile wm_sampler_t sampler;

static uint32_t add(uint32_t crc, const unsigned char *octets, size_t size) {
    while (size-- != 0) {
        crc = wm_crc(crc, *octets++);
    }
    return crc;
}

static uint32_t ask(uint32_t crc, unsigned type, unsigned index, size_t size) {
    const unsigned char body[8] = {1, (unsigned char)type, 1, (unsigned char)index, 0, 0, 3, 0};
    deliver_frame(&link, &meter, body, 3u + size);
    CHECK(line.replied >= 11u);
    return add(crc, line.reply, line.replied);
}

static void sample_at_random(uint32_t *seed) {
    int32_t row[WM_INPUT_COUNT];
    for (unsigned sample = 0; sample < 5; sample++) {
        for (int input = 0; input < WM_INPUT_COUNT; input++) {
            row[input] = (int32_t)(draw(seed) % 4096u);
        }
        wearmeter_sample(&sampler, row);
    }
}

static void step_on_samples(uint32_t *seed) {
    int32_t row[WM_INPUT_COUNT];
    sample_at_random(seed);
    wearmeter_average(&sampler, row);
    wearmeter_step(&meter, row);
}

static void print(uint32_t value, char end) {
    for (unsigned shift = 32; shift != 0; shift -= 4u) {
        put("0123456789abcdef"[value >> (shift - 4u) & 15u]);
    }
    put(end);
}

/* A pre-charge whose current falls with each boot, and an ESR that rises. */
static void measure(uint32_t boot) {
    (void)boot;
#if WM_HAS_PROBE
    wm_probe_t probe;
    memset(&probe, 0, sizeof probe);
    for (int32_t link_mv = 0; !wearmeter_probe_sample(&probe, link_mv, 1000 - 20 * (int32_t)boot);) {
        link_mv += 2100;
    }
    CHECK(wearmeter_probe_finish(&meter, &probe, INT32_C(25) << 20) == WM_PROBE_MEASURED);
    CHECK(wearmeter_measure(&meter, WM_INDICATOR_C1_ESR, 500u + 70u * boot, 10) == WM_OK);
#endif
}

/* Runs that end with and without a warning, first with a clock and then with none. */
static uint32_t run_odometer(uint32_t *seed, uint32_t state) {
    for (uint32_t boot = 0; boot < 4; boot++) {
        const uint32_t clock_s = boot < 2 ? UINT32_C(20000) + 500u * boot : 0;
        CHECK(wearmeter_boot(&meter, &store, &flash, clock_s, false) == WM_OK);
        state = digest(&meter, 0, WM_PIECE_COUNT, state);
        for (unsigned poll = 0; poll < 20; poll++) {
            sample_at_random(seed);
            for (uint32_t passed_ms = 1700;
                 wearmeter_run(&meter, &store, &sampler, passed_ms, clock_s, true) == WM_BUSY;) {
                passed_ms = 0;
            }
        }
        measure(5u + boot);
        CHECK(boot % 2u != 0 || wearmeter_power_down(&meter, &store, &sampler, 300, clock_s) == WM_OK);
        CHECK(wm_checksum_error(&meter) == 0 && (meter.flags & WM_FLAG_MEMORY_FAULT) == 0);
    }
    return state;
}

int main(void) {
    uint32_t seed = 11, state = 0, readings = 0;
    CHECK(wearmeter_self_test(&meter));
    blank_flash(PAGE_SIZE, PAGES);
    CHECK(wm_store_load(&store, &flash, &meter) == WM_BLANK);
    wm_link_init(&link, &line_config);
    line.consents = true;
    for (uint32_t boot = 1; boot <= 4; boot++) {
        wearmeter_power_up(&meter, boot * boot * UINT32_C(900));
        for (unsigned row = 0; row < 40; row++) {
            step_at_random(&meter, &seed, (unsigned)(1u + draw(&seed) % 3u));
            step_on_samples(&seed);
        }
        measure(boot);
        for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
            readings = ask(readings, WM_READ_COMPONENT, index, 1);
        }
        for (unsigned index = 0; index < WM_MECHANISM_COUNT; index++) {
            readings = ask(readings, WM_READ_MECHANISM, index, 1);
        }
        readings = ask(ask(ask(readings, WM_READ_SYSTEM, 0, 1), WM_HELLO, 0, 0), WM_BACKUP, 1, 3);
        readings = boot == 2 ? ask(readings, WM_REPLACE, 0, 5) : readings;
        state = digest(&meter, 0, WM_PIECE_COUNT, state);
        CHECK(save_fully(&store, &meter) == WM_OK && wm_store_load(&store, &flash, &meter) == WM_OK);
    }
    print(run_odometer(&seed, state), ' ');
    print(readings, ' ');
    print(add(0, cells, sizeof cells), '\n');
    halt();
    return 0;
}
