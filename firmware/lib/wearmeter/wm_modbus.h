/* Modbus: the input registers, and a read-only RTU server for them. `device.modbus_address` builds them in.
 * docs/modbus.md has the map. */
#ifndef WM_MODBUS_H
#define WM_MODBUS_H

#include "wm_state.h"

/* The most registers in one request. */
#define WM_MOST_REGISTERS 125u

/* The last values that requests cut in two. It starts as all zero; keep one for each client. The fields are
 * the library's. */
typedef struct {
    struct wm_held {
        uint32_t value, since;
        uint16_t leading, stage;
    } held[4]; /* the latest first */
} wm_latch_t;

/* For a Modbus or CAN stack of your own: `count` registers from `first`, all of one instant. Call it from the
 * background context. WM_ERR_INVALID is Modbus's "illegal data address". `latch` may be NULL. */
wm_status_t wearmeter_read_registers(const wearmeter_t *meter, wm_latch_t *latch, uint16_t first,
                                     uint16_t count, uint16_t *values);

typedef struct {
    void *context;                                  /* passed to each callback */
    bool (*read)(void *context, wm_octet_t *octet); /* false when none is waiting; must not wait */
    bool (*write)(void *context, wm_octet_t octet); /* false when there is no room; must not wait */
    uint32_t (*micros)(void *context);              /* any clock in microseconds, wrapping */
    void (*drive)(void *context, bool is_sending);  /* the RS-485 driver's direction; may be NULL */
    bool (*is_sent)(void *context);                 /* the last stop bit has left; may be NULL */
    uint32_t silence_us; /* that ends a frame: 3.5 characters or 1,750, plus a step of the clock */
    uint32_t latest_us;  /* a reply that would begin later is dropped: keep it under the client's time-out */
    uint16_t address;    /* 1 to 247 */
} wm_modbus_config_t;

/* The fields are the library's. */
typedef struct {
    const wm_modbus_config_t *config;
    uint32_t polled_us, asked_us, heard_us; /* the last octet came between the second and the third */
    wm_latch_t latch;
    uint16_t crc, received, reply_crc, to_send, sent;
    wm_octet_t head[6];          /* of the frame that is coming in */
    wm_octet_t function, detail; /* of the reply: then its size, or its exception */
    uint16_t values[WM_MOST_REGISTERS];
} wm_modbus_t;

void wm_modbus_init(wm_modbus_t *modbus, const wm_modbus_config_t *config);

/* Move what can be moved without waiting, and answer at most one request. Call it about every millisecond.
 * True while a reply is going out: then call it before your queue runs dry, and begin nothing slow. */
bool wm_modbus_poll(wm_modbus_t *modbus, const wearmeter_t *meter);

#endif
