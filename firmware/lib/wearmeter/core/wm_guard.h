/* Finds a flipped bit in RAM. `check` is the sum of the meter's other words, and whatever changes them moves
 * it by the difference. So a flip leaves a gap that no later change closes. */
#ifndef WM_GUARD_H
#define WM_GUARD_H

#include "wm_state.h"

/* The sum of an object's whole 32-bit words. */
uint32_t wm_checksum(const void *object, size_t size);

/* The same from one member to the object's end. */
#define wm_checksum_from(object, type, member)                                                               \
    wm_checksum((const char *)(object) + offsetof(type, member), sizeof(type) - offsetof(type, member))

/* The gap: zero if the meter is sound. After a wide change, hand it back to wm_update_checksum. */
uint32_t wm_checksum_error(const wearmeter_t *meter);
void wm_update_checksum(wearmeter_t *meter, uint32_t fault);

WM_HOT void wm_set_checked(wearmeter_t *meter, uint64_t *field, uint64_t value) {
    meter->check += (uint32_t)value + (uint32_t)(value >> 32) - (uint32_t)*field - (uint32_t)(*field >> 32);
    *field = value;
}

/* The sum of the fields from `inputs` to `clock_s`. */
WM_INLINE uint32_t wm_input_checksum(const wearmeter_t *meter) {
    return wm_checksum((const char *)meter + offsetof(wearmeter_t, inputs),
                       offsetof(wearmeter_t, clock_s) - offsetof(wearmeter_t, inputs) +
                           sizeof meter->clock_s);
}

void wm_set_flag(wearmeter_t *meter, uint16_t flag, bool is_raised);

#endif
