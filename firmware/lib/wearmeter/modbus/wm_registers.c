/* The Modbus input registers. docs/modbus.md has the map. */
#include "core/wm_indicators.h"
#include "link/wm_commands.h"
#include "modbus/wm_register_map.h"

#if WM_HAS_MODBUS

#define NAME_REGISTERS 20u

/* The latch counts the meter's time in 2^20 us. That moves a tick at once, so a pause must outlast one. */
#define CLOCK_SHIFT 20
#define PAUSE ((uint32_t)(WM_TICK_US >> CLOCK_SHIFT) + 6u)

/* How far a value's halves have been read. */
enum {
    LED,       /* the leading one, and the other is owed */
    PAIRED,    /* then the other */
    REVERSED,  /* the other after a pause, so that it may have begun a pair */
    COMPLETED, /* then the leading one */
};

/* Walks a block, and keeps the registers that were asked for. */
typedef struct {
    uint16_t *values;
    wm_latch_t *latch;
    uint32_t now;
    uint16_t block_at, first, count;
} cursor_t;

static bool is_wanted(const cursor_t *cursor, unsigned offset) {
    return (uint16_t)(cursor->block_at + offset - cursor->first) < cursor->count;
}

static void put16(const cursor_t *cursor, unsigned offset, uint32_t value) {
    if (is_wanted(cursor, offset)) {
        cursor->values[cursor->block_at + offset - cursor->first] = (uint16_t)(value & 0xFFFFu);
    }
}

/* The value that this half is to come from. The half that was asked for first leads: it begins each pair.
 * Taking turns would not do, since one repeated or lost request would shift every later pair. */
static uint32_t latched(const cursor_t *cursor, unsigned address, uint32_t value) {
    struct wm_held *const latest = cursor->latch->held, *slot = latest;
    const struct wm_held *const oldest = &latest[sizeof cursor->latch->held / sizeof *latest - 1u];
    while (slot != oldest && slot->leading / 2u != address / 2u) {
        slot++;
    }
    struct wm_held held = *slot;
    for (; slot != latest; slot--) {
        slot[0] = slot[-1];
    }
    if (held.leading / 2u != address / 2u) {
        held.leading = (uint16_t)address;
        held.stage = LED;
    }
    const bool is_soon = cursor->now - held.since <= PAUSE;
    bool is_kept;
    uint16_t stage;
    if (address == held.leading) {
        is_kept = is_soon && held.stage >= REVERSED;
        stage = is_kept ? COMPLETED : LED;
    } else {
        /* A pause may lie within a pair or before one. In doubt, the high word comes first. */
        const bool ends_pair = is_soon || (held.stage == LED && address % 2u != 0);
        is_kept = is_soon || held.stage == LED;
        stage = ends_pair && held.stage != REVERSED ? PAIRED : REVERSED;
    }
    if (!is_kept) {
        held.value = value;
    }
    if (!is_kept || stage != held.stage) { /* a repeat prolongs nothing, or one half alone would go stale */
        held.since = cursor->now;
    }
    held.stage = stage;
    *latest = held;
    return held.value;
}

static void put32(const cursor_t *cursor, unsigned offset, uint32_t value) {
    const bool wants_low = is_wanted(cursor, offset + 1u);
    if (cursor->latch != NULL && is_wanted(cursor, offset) != wants_low) {
        value = latched(cursor, cursor->block_at + offset + (unsigned)wants_low, value);
    }
    put16(cursor, offset, value >> 16);
    put16(cursor, offset + 1u, value);
}

/* Of a constant, which cannot tear. */
static void put64(const cursor_t *cursor, unsigned offset, uint64_t value) {
    for (unsigned word = 4; word-- != 0; value >>= 16) {
        put16(cursor, offset + word, (uint32_t)value);
    }
}

/* The bits of the nearest IEEE 754 single. */
static uint32_t single(wm_real_t value) {
    const int32_t biased = value != 0 ? wm_exponent(value) + 31 + 127 : 0;
    return biased <= 0     ? 0
           : biased >= 255 ? UINT32_C(0x7F800000)
                           : ((uint32_t)(biased - 1) << 23) + (((wm_mantissa(value) >> 7) + 1u) >> 1);
}

static void put_real(const cursor_t *cursor, unsigned offset, wm_real_t value) {
    put32(cursor, offset, single(value));
}

static void put_celsius(const cursor_t *cursor, unsigned offset, int32_t value_q20) {
    const uint32_t size = value_q20 < 0 ? 0u - (uint32_t)value_q20 : (uint32_t)value_q20;
    put32(cursor, offset, single(wm_real(size, -20)) | (value_q20 < 0 ? UINT32_C(0x80000000) : 0u));
}

static void put_name(const cursor_t *cursor, unsigned offset, const char *name) {
    for (unsigned index = 0; index < NAME_REGISTERS; index++) {
        const uint32_t high = (uint32_t)*name & 0xFFu;
        name += high != 0;
        const uint32_t low = (uint32_t)*name & 0xFFu;
        name += low != 0;
        put16(cursor, offset + index, high << 8 | low);
    }
}

static void put_serial(const cursor_t *cursor, unsigned offset, const wm_octet_t *serial) {
    for (unsigned index = 0; index < WM_SERIAL_OCTETS; index += 2u) {
        put16(cursor, offset++, (uint32_t)(serial[index] & 0xFFu) << 8 | (serial[index + 1u] & 0xFFu));
    }
}

#if WM_HAS_INDICATORS
static void put_indicators(const cursor_t *cursor, const wearmeter_t *meter, unsigned component) {
    unsigned offset = WM_FIRST_INDICATOR_REGISTER;
    for (unsigned index = 0; index < WM_INDICATOR_COUNT; index++) {
        wm_indicator_reading_t reading;
        if (wm_component_of_indicator(index) == component &&
            wearmeter_read_indicator(meter, index, &reading) == WM_OK) {
            WM_PUT_INDICATOR_REGISTERS;
            offset += WM_INDICATOR_REGISTERS;
        }
    }
}
#endif

/* The converter's block is the first. */
static void put_block(const cursor_t *cursor, const wearmeter_t *meter, unsigned block,
                      wm_reading_t *reading) {
    unsigned first_mechanism = 0, mechanisms = 0;
    if (block == 0) {
        wearmeter_read(meter, reading);
        WM_PUT_CONVERTER_REGISTERS;
    } else {
        const unsigned index = block - 1u;
        const wm_component_info_t *component = &wm_components[index];
        first_mechanism = component->first_mechanism;
        mechanisms = component->mechanisms;
        wearmeter_read_component(meter, index, reading);
        const unsigned limit = reading->limit - (reading->limit != WM_LIMIT_RANDOM ? first_mechanism : 0u);
        WM_PUT_COMPONENT_REGISTERS;
#if WM_HAS_INDICATORS
        put_indicators(cursor, meter, index);
#endif
    }
    WM_PUT_SHARED_REGISTERS;
    for (unsigned law = 0; law < mechanisms; law++) {
        wearmeter_read_mechanism(meter, first_mechanism + law, reading);
        put_real(cursor, WM_FIRST_LAW_REGISTER + 2u * law, reading->damage.packed);
    }
}

typedef struct {
    wm_stream_t stream;
    uint16_t *words;
    wm_octet_t octet;
} packer_t;

static bool into_window(wm_stream_t *stream) {
    const packer_t *packer = (packer_t *)stream;
    uint16_t *word = &packer->words[stream->position / 2u];
    *word = (uint16_t)(*word | (unsigned)packer->octet << (stream->position % 2u == 0 ? 8 : 0));
    return true;
}

/* A window is a reply of the serial link, after its size. It is read whole, so that it cannot tear. */
static wm_status_t read_window(const wearmeter_t *meter, uint16_t first, uint16_t count, uint16_t *values) {
    static const struct {
        uint_least8_t type;
        uint16_t first;
        uint_least8_t size, number;
    } windows[] = {WM_WINDOWS};
    for (unsigned kind = 0; kind < sizeof windows / sizeof windows[0]; kind++) {
        const unsigned type = windows[kind].type, size = windows[kind].size;
        const unsigned offset = (uint16_t)(first - windows[kind].first), index = offset / size;
        if (index < windows[kind].number && offset % size == 0 && count == size) {
            packer_t packer = {.words = &values[1]};
            wm_stream_t *out = &packer.stream;
            wm_stream_open(out, &packer.octet, 2u * (size - 1u), false);
            out->turn = into_window;
            out->mask = 0;
            const wm_status_t status = type >= WM_READ_SYSTEM && type <= WM_READ_MECHANISM
                                           ? wm_write_reading(meter, type, index, out)
                                           : wm_describe(meter, type, (int)index, out);
            values[0] = (uint16_t)out->position;
            return status;
        }
    }
    return WM_ERR_INVALID;
}

wm_status_t wearmeter_read_registers(const wearmeter_t *meter, wm_latch_t *latch, uint16_t first,
                                     uint16_t count, uint16_t *values) {
    const uint32_t end = (uint32_t)first + count;
    cursor_t cursor = {values, latch, (uint32_t)(meter->elapsed_us >> CLOCK_SHIFT), 0, first, count};
    wm_reading_t reading;
    for (unsigned index = 0; index < count; index++) {
        values[index] = 0;
    }
    if (count == 0 || end > WM_REGISTER_BLOCK * (WM_COMPONENT_COUNT + 1u)) {
        return read_window(meter, first, count, values);
    }
    for (unsigned block = first / WM_REGISTER_BLOCK; block * WM_REGISTER_BLOCK < end; block++) {
        cursor.block_at = (uint16_t)(block * WM_REGISTER_BLOCK);
        put_block(&cursor, meter, block, &reading);
    }
    return WM_OK;
}

#endif
