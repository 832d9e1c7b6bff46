#include "core/wm_guard.h"

typedef char wm_meter_is_whole_words[offsetof(wearmeter_t, check) % sizeof(uint32_t) == 0 ? 1 : -1];

uint32_t wm_checksum(const void *object, size_t size) {
    const wm_word_t *words = object;
    uint32_t sum = 0;
    const wm_word_t *const end = words + size / sizeof *words;
    if (words != end) {
        do {
            sum += *words++;
        } while (words != end);
    }
    return sum;
}

uint32_t wm_checksum_error(const wearmeter_t *meter) {
    return wm_checksum(meter, offsetof(wearmeter_t, check)) - meter->check;
}

void wm_update_checksum(wearmeter_t *meter, uint32_t fault) {
    meter->check += wm_checksum_error(meter) - fault;
}

void wm_set_flag(wearmeter_t *meter, uint16_t flag, bool is_raised) {
    meter->check -= wm_input_checksum(meter);
    meter->flags = (uint16_t)(is_raised ? meter->flags | flag : meter->flags & ~(unsigned)flag);
    meter->check += wm_input_checksum(meter);
}
