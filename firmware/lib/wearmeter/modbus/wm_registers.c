/* The Modbus input registers, in the order of docs/modbus.md. */
#include "link/wm_commands.h"
#include "wm_model.h"

#if WM_HAS_MODBUS

#define SIGNATURE 0x574Du /* "WM" */
#define BLOCK 100u
#define COVERAGE_AT 34u
#define NAME_AT 40u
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
    uint16_t at, first, count;
} cursor_t;

static bool is_wanted(const cursor_t *cursor, unsigned address) {
    return (uint16_t)(address - cursor->first) < cursor->count;
}

static void put16(cursor_t *cursor, uint32_t value) {
    if (is_wanted(cursor, cursor->at)) {
        cursor->values[cursor->at - cursor->first] = (uint16_t)(value & 0xFFFFu);
    }
    cursor->at++;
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

static void put32(cursor_t *cursor, uint32_t value) {
    const bool wants_low = is_wanted(cursor, cursor->at + 1u);
    if (cursor->latch != NULL && is_wanted(cursor, cursor->at) != wants_low) {
        value = latched(cursor, cursor->at + (unsigned)wants_low, value);
    }
    put16(cursor, value >> 16);
    put16(cursor, value);
}

/* The bits of the nearest IEEE 754 single. */
static uint32_t single(wm_real_t value) {
    const int32_t biased = value != 0 ? wm_exponent(value) + 31 + 127 : 0;
    return biased <= 0     ? 0
           : biased >= 255 ? UINT32_C(0x7F800000)
                           : ((uint32_t)(biased - 1) << 23) + (((wm_mantissa(value) >> 7) + 1u) >> 1);
}

static void put_celsius(cursor_t *cursor, int32_t value_q20) {
    const uint32_t size = value_q20 < 0 ? 0u - (uint32_t)value_q20 : (uint32_t)value_q20;
    put32(cursor, single(wm_real(size, -20)) | (value_q20 < 0 ? UINT32_C(0x80000000) : 0u));
}

static void put_figures(cursor_t *cursor, const wm_reading_t *reading, const wm_service_t *service) {
    const wm_figure_t *const figures[] = {&reading->hours,       &reading->fit,  &reading->mtbf_h,
                                          &reading->damage,      &reading->risk, &reading->rlt_h,
                                          &reading->recent_rlt_h};
    for (unsigned index = 0; index < sizeof figures / sizeof figures[0]; index++) {
        put32(cursor, single(figures[index]->packed));
    }
    put32(cursor, service->count);
}

static void put_coverage_and_name(cursor_t *cursor, wm_figure_t coverage, const char *name) {
    cursor->at = (uint16_t)(cursor->at / BLOCK * BLOCK + COVERAGE_AT);
    put32(cursor, single(coverage.packed));
    cursor->at = (uint16_t)(cursor->at / BLOCK * BLOCK + NAME_AT);
    for (unsigned index = 0; index < NAME_REGISTERS; index++) {
        const uint32_t high = (uint32_t)*name & 0xFFu;
        name += high != 0;
        const uint32_t low = (uint32_t)*name & 0xFFu;
        name += low != 0;
        put16(cursor, high << 8 | low);
    }
}

static void put_converter(cursor_t *cursor, const wearmeter_t *meter, wm_reading_t *reading) {
    wearmeter_read(meter, reading);
    put16(cursor, SIGNATURE);
    put16(cursor, WM_BUILD_FLAGS);
    put16(cursor, reading->flags);
    put16(cursor, reading->limit);
    put16(cursor, WM_COMPONENT_COUNT);
    put16(cursor, 0);
    for (unsigned shift = 64; shift != 0;) {
        put16(cursor, (uint32_t)(WM_MODEL_HASH >> (shift -= 16u)));
    }
    put_figures(cursor, reading, &meter->restores);
    put32(cursor, single(wm_life_alarm_h));
    put32(cursor, single(wm_hours(meter->off_us)));
    put32(cursor, (uint32_t)wearmeter_whole(reading->hours, 3600));
    put32(cursor, meter->event_count);
    put_coverage_and_name(cursor, reading->coverage, wm_model_name);
    for (unsigned index = 0; index < WM_SERIAL_OCTETS; index += 2u) {
        put16(cursor, (uint32_t)(meter->serial[index] & 0xFFu) << 8 | (meter->serial[index + 1u] & 0xFFu));
    }
}

static void put_component(cursor_t *cursor, const wearmeter_t *meter, unsigned index, wm_reading_t *reading) {
    const wm_component_info_t *info = &wm_components[index];
    wearmeter_read_component(meter, index, reading);
    put32(cursor, info->key);
    put16(cursor, reading->flags);
    put16(cursor, reading->limit == WM_LIMIT_RANDOM ? WM_LIMIT_RANDOM
                                                    : (uint32_t)(reading->limit - info->first_mechanism));
    put16(cursor, info->count);
    put16(cursor, info->mechanisms);
    put_celsius(cursor, reading->case_q20);
    put_celsius(cursor, reading->junction_q20);
    put_figures(cursor, reading, &meter->replacements[index]);
    const wm_figure_t coverage = reading->coverage;
    for (unsigned law = 0; law < info->mechanisms; law++) {
        wearmeter_read_mechanism(meter, info->first_mechanism + law, reading);
        put32(cursor, single(reading->damage.packed));
    }
    put_coverage_and_name(cursor, coverage, info->name);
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
    if (count == 0 || end > BLOCK * (WM_COMPONENT_COUNT + 1u)) {
        return read_window(meter, first, count, values);
    }
    for (unsigned block = first / BLOCK; block * BLOCK < end; block++) {
        cursor.at = (uint16_t)(block * BLOCK);
        if (block == 0) {
            put_converter(&cursor, meter, &reading);
        } else {
            put_component(&cursor, meter, block - 1u, &reading);
        }
    }
    return WM_OK;
}

#endif
