/* The serial port of the reference application: its own link, or a Modbus server with the link beside it. */
#ifndef LINE_H
#define LINE_H

#include "port.h"
#include "wearmeter.h"

static wm_link_t serial_link;
static wm_octet_t transfer[WM_PIECE_SIZE];

static bool write_octet(void *context, wm_octet_t octet) {
    (void)context;
    return port_serial_write(octet);
}

static bool allows_service(void *context) {
    (void)context;
    return port_service_allowed();
}

#if !WM_HAS_MODBUS

static bool read_octet(void *context, wm_octet_t *octet) {
    (void)context;
    return port_serial_read(octet);
}

static void line_start(uint32_t stream_every_ms) {
    static const wm_link_config_t config = {NULL, read_octet, write_octet, allows_service, transfer};
    wm_link_init(&serial_link, &config);
    wm_link_stream(&serial_link, stream_every_ms);
}

/* False when there was nothing to do. */
static bool line_poll(wearmeter_t *meter) {
    return wm_link_poll(&serial_link, meter);
}

static inline bool line_is_sending(void) {
    return false; /* the link bears a pause */
}

#else

#include "common/ring.h"

#define SILENCE_US 3000u /* 1.75 ms, on a clock that may step by 1 ms */
#define LATEST_REPLY_US 250000ul

/* A port may have kept an older port.h. Only the native one runs on Windows, and it has all three. */
uint32_t port_micros(void);
void port_serial_drive(bool is_sending);
bool port_serial_is_sent(void);

#if defined(__GNUC__) && !defined(_WIN32)
#define BUS_OPTIONAL __attribute__((weak))
#elif !defined(PORT_HAS_BUS_HOOKS) && !defined(_WIN32)
#define BUS_OPTIONAL
#endif

#ifdef BUS_OPTIONAL
BUS_OPTIONAL uint32_t port_micros(void) {
    return port_millis() * 1000u;
}

BUS_OPTIONAL void port_serial_drive(bool is_sending) {
    (void)is_sending;
}

BUS_OPTIONAL bool port_serial_is_sent(void) {
    return true;
}
#endif

static wm_modbus_t modbus;
static ring_t overheard; /* by the link */
static bool is_link_open, link_drives, modbus_drives;

static bool read_for_modbus(void *context, wm_octet_t *octet) {
    (void)context;
    return ring_count(&overheard) < RING_OCTETS && port_serial_read(octet) &&
           (!is_link_open || ring_put(&overheard, *octet));
}

static uint32_t micros(void *context) {
    (void)context;
    return port_micros();
}

static void drive(void *context, bool is_sending) {
    (void)context;
    port_serial_drive(modbus_drives = is_sending);
}

static bool is_sent(void *context) {
    (void)context;
    return port_serial_is_sent();
}

static bool read_for_link(void *context, wm_octet_t *octet) {
    (void)context;
    return ring_take(&overheard, octet);
}

static bool write_for_link(void *context, wm_octet_t octet) {
    port_serial_drive(link_drives = true);
    return write_octet(context, octet);
}

static void open_link(void) {
    static const wm_link_config_t config = {NULL, read_for_link, write_for_link, allows_service, transfer};
    wm_link_init(&serial_link, &config);
    overheard.taken = overheard.written;
}

/* Nothing is streamed, since a unit on a bus speaks only when asked. */
static void line_start(uint32_t stream_every_ms) {
    static const wm_modbus_config_t config = {NULL,       read_for_modbus, write_octet,
                                              micros,     drive,           is_sent,
                                              SILENCE_US, LATEST_REPLY_US, WM_MODBUS_ADDRESS};
    (void)stream_every_ms;
    wm_modbus_init(&modbus, &config);
}

/* The link has no address, so a production unit hears it only while its service button is held. */
static bool line_poll(wearmeter_t *meter) {
#ifdef WM_TEST_BUILD
    const bool is_allowed = true;
#else
    const bool is_allowed = port_service_allowed();
#endif
    if (is_allowed != is_link_open) {
        is_link_open = is_allowed;
        open_link();
    }
    const bool is_busy =
        wm_modbus_poll(&modbus, meter) || (is_link_open && wm_link_poll(&serial_link, meter));
    if (link_drives && !is_busy && port_serial_is_sent()) {
        port_serial_drive(link_drives = false);
    }
    return is_busy || link_drives;
}

static inline bool line_is_sending(void) {
    return modbus_drives;
}

#endif
#endif
