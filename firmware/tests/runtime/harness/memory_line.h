/* A serial line in memory, with the host's side of the framing. */
#ifndef MEMORY_LINE_H
#define MEMORY_LINE_H

#include "plain_flash.h"

static struct {
    const unsigned char *incoming;
    size_t waiting, replied;
    unsigned char reply[1024];
    bool is_blocked, consents;
} line;

static bool take_octet(void *context, wm_octet_t *octet) {
    (void)context;
    if (line.waiting == 0) {
        return false;
    }
    line.waiting--;
    *octet = dirtied(*line.incoming++);
    return true;
}

static bool put_octet(void *context, wm_octet_t octet) {
    (void)context;
    CHECK(octet >> 8 == 0);
    if (!line.is_blocked && line.replied < sizeof line.reply) {
        line.reply[line.replied++] = (unsigned char)octet;
    }
    return !line.is_blocked;
}

static bool consents(void *context) {
    (void)context;
    return line.consents;
}

static wm_octet_t transfer[WM_PIECE_SIZE];
static const wm_link_config_t line_config = {NULL, take_octet, put_octet, consents, transfer};

/* Deliver octets, and gather in `line.reply` all that the link then sends. */
static inline void deliver(wm_link_t *link, wearmeter_t *meter, const unsigned char *octets, size_t size) {
    line.incoming = octets;
    line.waiting = size;
    line.replied = 0;
    while (wm_link_poll(link, meter)) {
    }
    line.waiting = 0;
}

/* Deliver up to 240 octets as a frame, with a good CRC. */
static inline void deliver_frame(wm_link_t *link, wearmeter_t *meter, const unsigned char *body,
                                 size_t size) {
    unsigned char frame[248] = {0};
    uint32_t crc = 0;
    size_t code = 1;
    for (size_t index = 0; index < size + 4u; index++) {
        const unsigned char octet = (unsigned char)(index < size ? body[index] : crc >> 8u * (index - size));
        crc = index < size ? wm_crc(crc, octet) : crc;
        frame[index + 2u] = octet;
        frame[code]++;
        code = octet == 0 ? index + 2u : code;
    }
    frame[code]++;
    deliver(link, meter, frame, size + 7u);
}

#endif
