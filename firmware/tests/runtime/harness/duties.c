/* An application on a port with virtual time, beside a twin that is told everything and forgets nothing.
 *
 *   duties WARNS HAS_CLOCK ERASES_FOR_S PAGE_SIZE PAGE_COUNT < DUTY
 *
 * A line of the duty is `on MILLISECONDS COUNTS...`, `off MILLISECONDS`, or `clock SECONDS`, which moves the
 * calendar. APPLICATION names a main.c; without it, the guide's example runs. It prints JSON. */
#define FLASH_OCTETS 393216u
#include "plain_flash.h"
#include "port.h"

#include <setjmp.h>

#ifdef APPLICATION
#define main application
#include APPLICATION
#undef main
#else
#include "snippet.h"
#endif

static struct {
    bool warns, has_clock, is_failing;
    uint64_t erases_for_ms, now_ms, boot_ms, left_ms;
    int64_t clock_error_s;
    int32_t counts[WM_ROOM(WM_INPUT_COUNT)];
    char word[8]; /* of the line that is next */
    uint32_t erases[32], last_writes, most_last_writes, overdue_s;
} world;

static wearmeter_t twin;
static volatile wm_sampler_t twin_sampler;
static uint64_t twin_unstepped_us;
static jmp_buf cut;

static long long number(void) {
    long long value = 0;
    CHECK(scanf("%lld", &value) == 1);
    return value;
}

static bool is_next(const char *word) {
    if (world.word[0] == '\0' && scanf("%7s", world.word) != 1) {
        strcpy(world.word, "end");
    }
    const bool is_it = strcmp(world.word, word) == 0;
    world.word[0] = is_it ? '\0' : world.word[0];
    return is_it;
}

static void step_twin(bool is_stopping) {
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)];
    if (twin_unstepped_us >= WM_TICK_US || (is_stopping && twin_unstepped_us != 0)) {
        wearmeter_average(&twin_sampler, inputs);
        for (; twin_unstepped_us >= WM_TICK_US; twin_unstepped_us -= WM_TICK_US) {
            wearmeter_step(&twin, inputs);
        }
        if (is_stopping) {
            wm_step_for(&twin, inputs, twin_unstepped_us);
            twin_unstepped_us = 0;
        }
    }
}

void port_idle(void) {
    if (world.left_ms == 0 && is_next("on")) {
        world.left_ms = (uint64_t)number();
        for (int input = 0; input < WM_INPUT_COUNT; input++) {
            world.counts[input] = (int32_t)number();
        }
    }
    if (world.left_ms == 0 && (world.is_failing || !world.warns)) {
        longjmp(cut, 1);
    }
    const uint64_t passed_ms = world.left_ms < 1000u ? world.left_ms : 1000u;
    world.is_failing = passed_ms == 0;
    world.left_ms -= passed_ms;
    world.now_ms += passed_ms;
    world.overdue_s += (meter.flags & WM_FLAG_SAVE_OVERDUE) != 0 || wm_running_us(&meter) >= meter.overdue_us;
    if (passed_ms != 0) {
        wearmeter_sample(&twin_sampler, world.counts);
        twin_unstepped_us += 1000u * passed_ms;
        step_twin(false);
    }
}

void port_init(void) {}

bool port_serial_read(wm_octet_t *octet) {
    *octet = 0;
    return false;
}

bool port_serial_write(wm_octet_t octet) {
    (void)octet;
    return false;
}

uint32_t port_millis(void) {
    return (uint32_t)(world.now_ms - world.boot_ms);
}

uint32_t port_clock_s(void) {
    return world.has_clock ? (uint32_t)((int64_t)(world.now_ms / 1000u) + 1790000000 + world.clock_error_s)
                           : 0;
}

bool port_may_erase(void) {
    return world.now_ms - world.boot_ms < world.erases_for_ms;
}

static bool counted_program(void *context, uint32_t offset, const wm_octet_t *unit) {
    world.last_writes += world.is_failing;
    return program_unit(context, offset, unit);
}

static bool counted_erase(void *context, uint16_t page) {
    CHECK(port_may_erase() && !world.is_failing);
    world.erases[page]++;
    return erase_page(context, page);
}

const wm_flash_t *port_flash(void) {
    flash.program = counted_program;
    flash.erase = counted_erase;
    return &flash;
}

bool port_read_adc(uint16_t input, int32_t *counts) {
    *counts = world.counts[input];
    return true;
}

bool port_service_allowed(void) {
    return false;
}

#ifdef APPLICATION
/* The hook must be in another file than its default: power_hook.c passes this on. */
bool is_power_failing(void);
bool is_power_failing(void) {
    return world.is_failing;
}
#else
static void application(void) {
    odometer_boot(port_flash(), port_clock_s());
    for (uint32_t last_ms = 0;; last_ms = port_millis(), port_idle()) {
        if (world.is_failing) {
            odometer_power_failing(port_millis() - last_ms, port_clock_s());
        } else {
            if (port_millis() != last_ms) {
                odometer_adc_interrupt(world.counts);
            }
            odometer_poll(port_millis() - last_ms, port_clock_s(), port_may_erase());
        }
    }
}
#endif

static double value_of(wm_figure_t figure) {
    double value = wm_mantissa(figure.packed);
    for (int32_t exponent = value != 0 ? wm_exponent(figure.packed) : 0; exponent != 0;) {
        value *= exponent > 0 ? 2 : 0.5;
        exponent -= exponent > 0 ? 1 : -1;
    }
    return value;
}

static void print_meter(const char *name, const wearmeter_t *shown) {
    wm_reading_t reading;
    wearmeter_read(shown, &reading);
    printf("\"%s\": {\"on_h\": %.9g, \"hours\": %.9g, \"failures\": %.9g, \"flags\": %u, \"events\": [", name,
           (double)wm_running_us(shown) / 3.6e9, value_of(reading.hours),
           value_of(reading.fit) * value_of(reading.hours) * 1e-9, (unsigned)reading.flags);
    for (unsigned index = 0; index < shown->event_count && index < WM_EVENTS_KEPT; index++) {
        printf("%s%u", index != 0 ? ", " : "", (unsigned)shown->events[index].kind);
    }
    printf("], \"damage\": [");
    for (int index = 0; index < WM_MECHANISM_COUNT; index++) {
        wearmeter_read_mechanism(shown, (unsigned)index, &reading);
        printf("%s%.9g", index != 0 ? ", " : "", value_of(reading.damage));
    }
    printf("]}, ");
}

static void stay_off(void) {
    const uint64_t off_ms = (uint64_t)number();
    step_twin(true);
    wm_time_off_us(&twin, 1000u * off_ms, WM_INVALID);
    world.now_ms += off_ms;
    world.clock_error_s += is_next("clock") ? number() : 0;
}

int main(int argc, char **argv) {
    CHECK(argc == 6);
    world.warns = atoi(argv[1]) != 0;
    world.has_clock = atoi(argv[2]) != 0;
    world.erases_for_ms = (uint64_t)(1000 * atof(argv[3]));
    blank_flash((uint32_t)atol(argv[4]), (uint16_t)atoi(argv[5]));
    wearmeter_init(&twin);
    do {
        memset((void *)(uintptr_t)&sampler, 0, sizeof sampler);
        world.boot_ms = world.now_ms;
        world.is_failing = false;
        world.last_writes = 0;
        if (setjmp(cut) == 0) {
            application();
        }
        if (world.last_writes > world.most_last_writes) {
            world.most_last_writes = world.last_writes;
        }
        CHECK(is_next("off"));
        stay_off();
    } while (!is_next("end"));
    wearmeter_boot(&meter, &store, port_flash(), port_clock_s(), false);
    printf("{");
    print_meter("unit", &meter);
    print_meter("twin", &twin);
    printf("\"last_writes\": %lu, \"overdue_s\": %lu, \"erases\": [", (unsigned long)world.most_last_writes,
           (unsigned long)world.overdue_s);
    for (unsigned page = 0; page < flash.page_count; page++) {
        printf("%s%lu", page != 0 ? ", " : "", (unsigned long)world.erases[page]);
    }
    printf("]}");
    return 0;
}
