/* A queue of octets between one interrupt and the background. Each side moves only its own index. */
#ifndef RING_H
#define RING_H

#include "wm_types.h"

#define RING_OCTETS 64u /* a power of two; 5 ms of the line at 115200 baud */

typedef struct {
    volatile uint16_t written, taken; /* both wrap */
    volatile wm_octet_t octets[RING_OCTETS];
} ring_t;

static inline uint16_t ring_count(const ring_t *ring) {
    return (uint16_t)(ring->written - ring->taken);
}

static inline bool ring_put(ring_t *ring, wm_octet_t octet) {
    const uint16_t written = ring->written;
    if (ring_count(ring) == RING_OCTETS) {
        return false;
    }
    ring->octets[written % RING_OCTETS] = (wm_octet_t)(octet & 0xFFu);
    ring->written = (uint16_t)(written + 1u);
    return true;
}

static inline bool ring_take(ring_t *ring, wm_octet_t *octet) {
    const uint16_t taken = ring->taken;
    if (ring_count(ring) == 0u) {
        return false;
    }
    *octet = ring->octets[taken % RING_OCTETS];
    ring->taken = (uint16_t)(taken + 1u);
    return true;
}

#endif
