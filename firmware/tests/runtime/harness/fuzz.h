/* The fuzzers' common ground. Without libFuzzer, define SEEDED_RUNS for a main that makes its own inputs. */
#ifndef FUZZ_H
#define FUZZ_H

#include "fixtures.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A meter with some history. Inputs are laid over its octets, so that even a short one gets deep. */
static inline wearmeter_t *seasoned(void) {
    static wearmeter_t meter;
    uint32_t seed = 1;
    if (meter.elapsed_us == 0) {
        wearmeter_init(&meter);
        for (unsigned row = 0; row < 100; row++) {
            step_at_random(&meter, &seed, 3);
        }
    }
    return &meter;
}

/* Each three octets of `data` are a place and the bits to flip there. */
static inline void flip(unsigned char *octets, size_t count, const uint8_t *data, size_t size) {
    for (; size >= 3; size -= 3, data += 3) {
        octets[(size_t)(data[0] | data[1] << 8) % count] ^= data[2];
    }
}

/* Whatever state got in, the meter must be able to live on with it. */
static inline void live_on(wearmeter_t *meter) {
    uint32_t seed = 7;
    wm_reading_t reading;
    wearmeter_read(meter, &reading);
    for (unsigned row = 0; row < 6; row++) {
        step_at_random(meter, &seed, 2);
    }
    wearmeter_power_up(meter, 1000000);
    step_at_random(meter, &seed, 2);
    for (int mechanism = 0; mechanism < WM_MECHANISM_COUNT; mechanism++) {
        CHECK(wearmeter_read_mechanism(meter, (unsigned)mechanism, &reading) == WM_OK);
    }
}

#ifdef SEEDED_RUNS
int main(void) {
    uint32_t seed = 2024;
    for (unsigned run = 0; run < SEEDED_RUNS; run++) {
        uint8_t data[400];
        const size_t size = draw(&seed) % (run % 2 == 0 ? 24u : sizeof data);
        for (size_t index = 0; index < size; index++) {
            /* Small numbers are the types, indices and lengths that pass the first checks. */
            static const uint32_t limits[] = {2, 8, 36, 256};
            const uint32_t limit = limits[draw(&seed) % 4u];
            data[index] = (uint8_t)(draw(&seed) % limit);
        }
        LLVMFuzzerTestOneInput(data, size);
    }
    printf("%u\n", SEEDED_RUNS);
    return 0;
}
#endif

#endif
