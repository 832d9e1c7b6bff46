/* Three units on one echoing RS-485 pair, each with its Modbus server and its link, in simulated time.
 *
 * Each line of input is `STALL_MS GAP_US HEX`: the units stall, a frame goes out at 115200 baud, and the bus
 * is left alone. Each line of output is what the units sent meanwhile, in hexadecimal. */
#include "plain_flash.h"

#define UNITS 3u
#define OCTET_US 87u
#define POLL_US 500u
#define QUEUE 1024u

typedef struct {
    unsigned char octets[QUEUE];
    unsigned put, taken;
} queue_t;

typedef struct {
    wearmeter_t meter;
    wm_modbus_t modbus;
    wm_modbus_config_t config;
    wm_link_t link;
    wm_link_config_t link_config;
    queue_t heard, overheard, to_send;
    bool drives;
} unit_t;

static unit_t units[UNITS];
static uint32_t now_us = UINT32_MAX - 100000u, stall_us; /* the clock wraps early on */

static bool put(queue_t *queue, wm_octet_t octet, unsigned most) {
    if (queue->put - queue->taken == most) {
        return false;
    }
    queue->octets[queue->put++ % QUEUE] = (unsigned char)octet;
    return true;
}

static bool take(queue_t *queue, wm_octet_t *octet) {
    if (queue->put == queue->taken) {
        return false;
    }
    *octet = dirtied(queue->octets[queue->taken++ % QUEUE]);
    return true;
}

static bool hear(void *unit, wm_octet_t *octet) {
    return take(&((unit_t *)unit)->heard, octet);
}

static bool overhear(void *unit, wm_octet_t *octet) {
    return take(&((unit_t *)unit)->overheard, octet);
}

static bool say(void *unit, wm_octet_t octet) {
    CHECK(octet >> 8 == 0);
    return put(&((unit_t *)unit)->to_send, octet, 16);
}

static uint32_t micros(void *unit) {
    (void)unit;
    return now_us;
}

static bool is_sent(void *unit) {
    return ((unit_t *)unit)->to_send.put == ((unit_t *)unit)->to_send.taken;
}

static void drive(void *unit, bool is_sending) {
    CHECK(((unit_t *)unit)->drives != is_sending && is_sent(unit));
    ((unit_t *)unit)->drives = is_sending;
}

/* One octet's time. `octet` is the client's, or negative. */
static void pass_time(int octet) {
    unsigned drivers = octet >= 0;
    for (unit_t *unit = units; unit < units + UNITS; unit++) {
        wm_octet_t own;
        drivers += unit->drives;
        if (take(&unit->to_send, &own)) {
            CHECK(unit->drives);
            printf("%02x", octet = own & 0xFF);
        }
    }
    CHECK(drivers <= 1u);
    now_us += OCTET_US;
    stall_us -= stall_us < OCTET_US ? stall_us : OCTET_US;
    for (unit_t *unit = units; unit < units + UNITS; unit++) {
        if (octet >= 0) {
            put(&unit->heard, (wm_octet_t)octet, QUEUE);
            put(&unit->overheard, (wm_octet_t)octet, QUEUE);
        }
        if (stall_us == 0 && (now_us + 100u * unit->config.address) % POLL_US < OCTET_US) {
            wm_modbus_poll(&unit->modbus, &unit->meter);
            while (wm_link_poll(&unit->link, &unit->meter) && is_sent(unit)) {
            }
        }
    }
}

int main(void) {
    static char frame[1024];
    uint32_t seed = 1;
    for (uint16_t index = 0; index < UNITS; index++) {
        unit_t *unit = &units[index];
        unit->config = (wm_modbus_config_t){
            unit, hear, say, micros, drive, is_sent, 1750, 100000, (uint16_t)(index + 1u)};
        unit->link_config = (wm_link_config_t){unit, overhear, say, NULL, NULL};
        wearmeter_init(&unit->meter);
        step_at_random(&unit->meter, &seed, 100u * (index + 1u));
        wm_modbus_init(&unit->modbus, &unit->config);
        wm_link_init(&unit->link, &unit->link_config);
    }
    (void)blank_flash;
    for (unsigned stall_ms, gap_us; scanf("%u %u %1023s", &stall_ms, &gap_us, frame) == 3; puts(".")) {
        stall_us = 1000u * stall_ms;
        for (unsigned at = 0, octet; sscanf(frame + at, "%2x", &octet) == 1; at += 2u) {
            pass_time((int)octet);
        }
        for (unsigned waited_us = 0; waited_us < gap_us; waited_us += OCTET_US) {
            pass_time(-1);
        }
    }
    return 0;
}
