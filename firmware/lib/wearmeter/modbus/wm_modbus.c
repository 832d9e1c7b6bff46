/* Modbus RTU frames. On a shared bus, silence is the answer to all that is not surely a request to us. */
#include "wm_model.h"

#if WM_HAS_MODBUS

#define READ_INPUT_REGISTERS 0x04u
#define EXCEPTION 0x80u
#define SHORTEST_FRAME 4u
#define REQUEST_SIZE 8u
#define LONGEST_FRAME 256u
#define REPLY_HEAD 3u
#define CRC16_SIZE 2u
#define FRESH_CRC 0xFFFFu

enum { ILLEGAL_FUNCTION = 1, ILLEGAL_ADDRESS, ILLEGAL_VALUE };

static uint16_t crc_with(uint16_t crc, wm_octet_t octet) {
    crc = (uint16_t)(crc ^ octet);
    for (unsigned bit = 0; bit < 8u; bit++) {
        crc = (uint16_t)((crc & 1u) != 0 ? crc >> 1 ^ 0xA001u : crc >> 1);
    }
    return crc;
}

void wm_modbus_init(wm_modbus_t *modbus, const wm_modbus_config_t *config) {
    wm_clear(modbus, sizeof *modbus);
    modbus->config = config;
    modbus->polled_us = config->micros(config->context);
}

static bool is_whole(const wm_modbus_t *modbus) {
    return modbus->crc == 0 && modbus->received >= SHORTEST_FRAME && modbus->received <= LONGEST_FRAME;
}

/* Polling can miss the silence between frames, so a whole one also ends at the next octet. No part of a valid
 * frame can be valid after such a cut, since its CRC would have had to start from zero. A zero is no cut: a
 * CRC that ends in one looks whole an octet early. */
static void take(wm_modbus_t *modbus, wm_octet_t octet) {
    const bool is_our_request = modbus->head[0] == modbus->config->address && modbus->head[1] < EXCEPTION;
    if (modbus->received == 0 ||
        (is_whole(modbus) && octet != 0 && !(is_our_request && modbus->received < REQUEST_SIZE - 1u))) {
        modbus->received = 0;
        modbus->crc = FRESH_CRC;
    }
    if (modbus->received < sizeof modbus->head / sizeof modbus->head[0]) {
        modbus->head[modbus->received] = octet;
    }
    modbus->crc = crc_with(modbus->crc, octet);
    modbus->received = (uint16_t)(modbus->received + (modbus->received <= LONGEST_FRAME));
}

static bool receive_frame(wm_modbus_t *modbus, uint32_t now_us) {
    const wm_modbus_config_t *config = modbus->config;
    unsigned taken = 0;
    for (wm_octet_t octet = 0; taken < 2u * LONGEST_FRAME && config->read(config->context, &octet); taken++) {
        take(modbus, octet & 0xFFu);
    }
    if (taken != 0) {
        modbus->asked_us = modbus->polled_us;
        modbus->heard_us = config->micros(config->context);
    }
    if (taken < 2u * LONGEST_FRAME) { /* or else older octets are still waiting */
        modbus->polled_us = now_us;
    }
    return taken != 0;
}

/* Our own replies come back on a line that echoes, at any delay. */
static bool is_request(const wm_modbus_t *modbus) {
    const wm_octet_t *head = modbus->head;
    const bool is_reply = head[1] == READ_INPUT_REGISTERS && head[2] % 2u == 0 && head[2] != 0 &&
                          modbus->received == REPLY_HEAD + head[2] + CRC16_SIZE;
    return is_whole(modbus) && head[0] == modbus->config->address && head[1] < EXCEPTION && !is_reply;
}

static void prepare(wm_modbus_t *modbus, const wearmeter_t *meter) {
    const wm_octet_t *head = modbus->head;
    const uint16_t first = (uint16_t)((unsigned)head[2] << 8 | head[3]);
    const uint16_t count = (uint16_t)((unsigned)head[4] << 8 | head[5]);
    unsigned exception = 0;
    if (head[1] != READ_INPUT_REGISTERS) {
        exception = ILLEGAL_FUNCTION;
    } else if (modbus->received != REQUEST_SIZE || count == 0 || count > WM_MOST_REGISTERS) {
        exception = ILLEGAL_VALUE;
    } else if (wearmeter_read_registers(meter, &modbus->latch, first, count, modbus->values) != WM_OK) {
        exception = ILLEGAL_ADDRESS;
    }
    modbus->function = (wm_octet_t)(exception != 0 ? head[1] | EXCEPTION : head[1]);
    modbus->detail = (wm_octet_t)(exception != 0 ? exception : 2u * count);
    modbus->to_send = (uint16_t)(REPLY_HEAD + (exception != 0 ? 0u : 2u * count) + CRC16_SIZE);
    modbus->sent = 0;
    modbus->reply_crc = FRESH_CRC;
}

static wm_octet_t next_octet(const wm_modbus_t *modbus) {
    const unsigned at = modbus->sent;
    if (at < REPLY_HEAD) {
        return at == 0 ? (wm_octet_t)modbus->config->address : at == 1u ? modbus->function : modbus->detail;
    }
    /* Passing its own low octet through the CRC shifts the high one down. */
    const unsigned word = at + CRC16_SIZE >= modbus->to_send ? modbus->reply_crc
                          : (at - REPLY_HEAD) % 2u == 0
                              ? (unsigned)modbus->values[(at - REPLY_HEAD) / 2u] >> 8
                              : modbus->values[(at - REPLY_HEAD) / 2u];
    return (wm_octet_t)(word & 0xFFu);
}

static void drive(const wm_modbus_config_t *config, bool is_sending) {
    if (config->drive != NULL) {
        config->drive(config->context, is_sending);
    }
}

static void send_reply(wm_modbus_t *modbus) {
    const wm_modbus_config_t *config = modbus->config;
    for (; modbus->sent < modbus->to_send; modbus->sent++) {
        const wm_octet_t octet = next_octet(modbus);
        if (!config->write(config->context, octet)) {
            return;
        }
        modbus->reply_crc = crc_with(modbus->reply_crc, octet);
    }
    if (config->is_sent == NULL || config->is_sent(config->context)) {
        modbus->to_send = 0;
        drive(config, false);
    }
}

/* The client may have given up, or someone else begun, while the reply was worked out. */
static void answer_request(wm_modbus_t *modbus, const wearmeter_t *meter) {
    const wm_modbus_config_t *config = modbus->config;
    prepare(modbus, meter);
    modbus->received = 0;
    const uint32_t now_us = config->micros(config->context);
    if (receive_frame(modbus, now_us) || now_us - modbus->asked_us > config->latest_us) {
        modbus->to_send = 0;
    } else {
        drive(config, true);
    }
}

bool wm_modbus_poll(wm_modbus_t *modbus, const wearmeter_t *meter) {
    const wm_modbus_config_t *config = modbus->config;
    const uint32_t now_us = config->micros(config->context);
    if (!receive_frame(modbus, now_us) && modbus->received != 0 &&
        now_us - modbus->heard_us >= config->silence_us) {
        if (modbus->to_send == 0 && is_request(modbus)) {
            answer_request(modbus, meter);
        } else {
            modbus->received = 0;
        }
    }
    if (modbus->to_send != 0) {
        send_reply(modbus);
    }
    return modbus->to_send != 0;
}

#endif
