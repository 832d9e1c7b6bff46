/* A converter on the bench: each line of input calls the library once, and is answered by one line. */
#include "memory_line.h"

static wearmeter_t meter;
static wm_store_t store;
static wm_link_t link;
static volatile wm_sampler_t sampler;

static long number(void) {
    long value = 0;
    CHECK(scanf("%ld", &value) == 1);
    return value;
}

static void take_row(int32_t *row) {
    for (int input = 0; input < WM_INPUT_COUNT; input++) {
        row[input] = (int32_t)number();
    }
}

/* A count, then that many octets in hexadecimal. */
static size_t take_octets(unsigned char *octets, size_t room) {
    const size_t size = (size_t)number();
    CHECK(size <= room);
    for (size_t index = 0; index < size; index++) {
        CHECK(scanf("%2hhx", &octets[index]) == 1);
    }
    return size;
}

static void print_octets(const unsigned char *octets, size_t size) {
    for (size_t index = 0; index < size; index++) {
        printf("%02x", octets[index]);
    }
}

static bool obey_store(const char *command) {
    if (strcmp(command, "blank") == 0) {
        const uint32_t page_size = (uint32_t)number();
        blank_flash(page_size, (uint16_t)number());
    } else if (strcmp(command, "put") == 0) {
        take_octets(cells, sizeof cells);
    } else if (strcmp(command, "get") == 0) {
        print_octets(cells, flash.page_size * flash.page_count);
    } else if (strcmp(command, "boot") == 0) {
        memset(&meter, 0x5A, sizeof meter);
        memset(&store, 0x5A, sizeof store);
        memset(&link, 0x5A, sizeof link);
        wm_link_init(&link, &line_config);
        printf("%d", (int)wm_store_load(&store, &flash, &meter));
    } else if (strcmp(command, "save") == 0) {
        printf("%d", (int)save_fully(&store, &meter));
    } else if (strcmp(command, "piece") == 0) {
        printf("%d", (int)wm_store_save(&store, &meter, number() != 0));
    } else if (strcmp(command, "prepare") == 0) {
        printf("%d", (int)wm_store_prepare(&store));
    } else {
        return false;
    }
    return true;
}

static bool obey_odometer(const char *command) {
    if (strcmp(command, "start") == 0) {
        const uint32_t clock_s = (uint32_t)number();
        memset((void *)(uintptr_t)&sampler, 0, sizeof sampler);
        printf("%d", (int)wearmeter_boot(&meter, &store, &flash, clock_s, number() != 0));
    } else if (strcmp(command, "run") == 0 || strcmp(command, "stepped") == 0) {
        volatile wm_sampler_t *source = command[0] == 'r' ? &sampler : NULL;
        uint32_t passed_ms = (uint32_t)number();
        const uint32_t clock_s = (uint32_t)number();
        const bool may_erase = number() != 0;
        wm_status_t status;
        while ((status = wearmeter_run(&meter, &store, source, passed_ms, clock_s, may_erase)) == WM_BUSY) {
            passed_ms = 0;
        }
        printf("%d", (int)status);
    } else if (strcmp(command, "power_down") == 0) {
        const uint32_t passed_ms = (uint32_t)number();
        printf("%d", (int)wearmeter_power_down(&meter, &store, &sampler, passed_ms, (uint32_t)number()));
    } else if (strcmp(command, "flip") == 0) {
        meter.damage[0].word[2] ^= 1u;
    } else {
        return false;
    }
    return true;
}

static bool obey_link(const char *command) {
    if (strcmp(command, "send") == 0) {
        unsigned char octets[1024];
        deliver(&link, &meter, octets, take_octets(octets, sizeof octets));
        print_octets(line.reply, line.replied);
    } else if (strcmp(command, "consent") == 0) {
        line.consents = number() != 0;
    } else if (strcmp(command, "block") == 0) {
        line.is_blocked = number() != 0;
    } else if (strcmp(command, "changed") == 0) {
        printf("%d", (int)wm_link_changed(&link));
    } else {
        return false;
    }
    return true;
}

static bool obey_meter(const char *command) {
    int32_t row[WM_ROOM(WM_INPUT_COUNT)];
    if (strcmp(command, "step") == 0) {
        long ticks = number();
        for (take_row(row); ticks != 0; ticks--) {
            wearmeter_step(&meter, row);
        }
    } else if (strcmp(command, "off") == 0) {
        const uint32_t seconds = (uint32_t)number();
        wearmeter_time_off(&meter, seconds, (int32_t)number());
    } else if (strcmp(command, "clock") == 0) {
        wearmeter_set_clock(&meter, (uint32_t)number());
    } else if (strcmp(command, "power_up") == 0) {
        wearmeter_power_up(&meter, (uint32_t)number());
    } else if (strcmp(command, "sample") == 0) {
        take_row(row);
        wearmeter_sample(&sampler, row);
    } else if (strcmp(command, "average") == 0) {
        wearmeter_average(&sampler, row);
        for (int input = 0; input < WM_INPUT_COUNT; input++) {
            printf("%ld ", (long)row[input]);
        }
    } else if (strcmp(command, "input") == 0) {
        const long input = number(), value = number();
        printf("%ld", (long)wearmeter_input((unsigned)input, (int32_t)value, (uint32_t)number()));
#if WM_HAS_INDICATORS
    } else if (strcmp(command, "measure") == 0) {
        const long indicator = number(), value = number();
        printf("%d",
               (int)wearmeter_measure(&meter, (unsigned)indicator, (uint32_t)value, (uint32_t)number()));
#endif
    } else {
        return false;
    }
    return true;
}

int main(void) {
    char command[16];
    while (scanf("%15s", command) == 1) {
        CHECK(obey_store(command) || obey_odometer(command) || obey_link(command) || obey_meter(command));
        putchar('\n');
        fflush(stdout);
    }
    return 0;
}
