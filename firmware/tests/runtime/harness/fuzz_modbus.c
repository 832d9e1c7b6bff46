/* Fuzzes the Modbus server. An input is a run of: a manner, a length, that many octets. */
#include "fuzz.h"
#include "memory_line.h"

enum { RAW, FRAMED, READ, MANNERS };

static uint32_t now_us;

static uint32_t micros(void *context) {
    (void)context;
    return now_us;
}

static unsigned crc_of(const unsigned char *octets, size_t size) {
    unsigned crc = 0xFFFF;
    for (size_t bit = 0; bit < 8u * size; bit++) {
        crc = crc >> 1 ^ (((crc ^ (unsigned)octets[bit / 8u] >> bit % 8u) & 1u) != 0 ? 0xA001u : 0u);
    }
    return crc;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const wm_modbus_config_t config = {NULL, take_octet, put_octet, micros, NULL, NULL, 1750, 9000, 1};
    static wearmeter_t before;
    wm_modbus_t modbus;
    before = *seasoned();
    wm_modbus_init(&modbus, &config);
    for (size_t length = 0; size >= 2; size -= 2u + length, data += 2u + length) {
        const unsigned manner = data[0] % MANNERS;
        unsigned char frame[260] = {1, 4};
        length = data[1] < size - 2u ? data[1] : size - 2u;
        length = manner == READ && length > 4u ? 4u : length;
        memcpy(&frame[manner], &data[2], length);
        line.waiting = manner == RAW ? length : manner + length + 2u;
        const unsigned crc = crc_of(frame, manner + length);
        frame[manner + length] = (unsigned char)crc;
        frame[manner + length + 1u] = (unsigned char)(crc >> 8);
        line.incoming = frame;
        line.replied = 0;
        wm_modbus_poll(&modbus, seasoned());
        CHECK(line.replied == 0);
        now_us += (data[0] & 0x20u) == 0 ? 2000u : 100u;
        wm_modbus_poll(&modbus, seasoned());
        CHECK(line.replied == 0 ||
              (line.reply[0] == 1u && crc_of(line.reply, line.replied) == 0 &&
               line.replied == ((line.reply[1] & 0x80u) != 0 ? 5u : 5u + line.reply[2])));
    }
    CHECK(memcmp(&before, seasoned(), sizeof before) == 0);
    (void)line_config;
    return 0;
}
