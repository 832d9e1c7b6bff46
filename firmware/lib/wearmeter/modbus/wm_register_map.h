/* The Modbus registers, for wm_registers.c alone. `make derived` writes them from their declaration. */
#ifndef WM_REGISTER_MAP_H
#define WM_REGISTER_MAP_H

/* derived: c registers */
#define WM_REGISTER_BLOCK 100u
#define WM_FIRST_LAW_REGISTER 26u
#define WM_FIRST_INDICATOR_REGISTER 60u
#define WM_INDICATOR_REGISTERS 8u

#define WM_PUT_INDICATOR_REGISTERS                                                                           \
    do {                                                                                                     \
        put_real(cursor, offset + 0u, reading.first.packed);                                                 \
        put_real(cursor, offset + 2u, reading.latest.packed);                                                \
        put_real(cursor, offset + 4u, reading.hours.packed);                                                 \
        put_real(cursor, offset + 6u, reading.drift.packed);                                                 \
    } while (0)

#define WM_PUT_SHARED_REGISTERS                                                                              \
    do {                                                                                                     \
        put16(cursor, 2u, (uint32_t)reading->flags);                                                         \
        put_real(cursor, 10u, reading->hours.packed);                                                        \
        put_real(cursor, 12u, reading->fit.packed);                                                          \
        put_real(cursor, 14u, reading->mtbf_h.packed);                                                       \
        put_real(cursor, 16u, reading->damage.packed);                                                       \
        put_real(cursor, 18u, reading->risk.packed);                                                         \
        put_real(cursor, 20u, reading->rlt_h.packed);                                                        \
        put_real(cursor, 22u, reading->recent_rlt_h.packed);                                                 \
        put32(cursor, 34u, (uint32_t)reading->all_flags);                                                    \
        put_real(cursor, 36u, reading->coverage.packed);                                                     \
    } while (0)

#define WM_PUT_CONVERTER_REGISTERS                                                                           \
    do {                                                                                                     \
        put16(cursor, 0u, (uint32_t)0x574Du);                                                                \
        put16(cursor, 1u, (uint32_t)WM_BUILD_FLAGS);                                                         \
        put16(cursor, 3u, (uint32_t)reading->limit);                                                         \
        put16(cursor, 4u, (uint32_t)WM_COMPONENT_COUNT);                                                     \
        put64(cursor, 6u, WM_MODEL_HASH);                                                                    \
        put32(cursor, 24u, (uint32_t)meter->restores.count);                                                 \
        put_real(cursor, 26u, wm_life_alarm_h);                                                              \
        put_real(cursor, 28u, wm_hours(meter->off_us));                                                      \
        put32(cursor, 30u, (uint32_t)wearmeter_whole(reading->hours, 3600));                                 \
        put32(cursor, 32u, (uint32_t)meter->event_count);                                                    \
        put_name(cursor, 40u, wm_model_name);                                                                \
        put_serial(cursor, 60u, meter->serial);                                                              \
    } while (0)

#define WM_PUT_COMPONENT_REGISTERS                                                                           \
    do {                                                                                                     \
        put32(cursor, 0u, (uint32_t)component->key);                                                         \
        put16(cursor, 3u, (uint32_t)limit);                                                                  \
        put16(cursor, 4u, (uint32_t)component->count);                                                       \
        put16(cursor, 5u, (uint32_t)component->mechanisms);                                                  \
        put_celsius(cursor, 6u, reading->case_q20);                                                          \
        put_celsius(cursor, 8u, reading->junction_q20);                                                      \
        put32(cursor, 24u, (uint32_t)meter->replacements[index].count);                                      \
        put_name(cursor, 40u, component->name);                                                              \
    } while (0)

/* end derived */

#endif
