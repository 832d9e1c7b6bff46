/* wearmeter: an odometer for a power converter. This is the only header that an application includes.
 *
 * Only wearmeter_sample and wearmeter_probe_sample may be called from an interrupt. Call everything else from
 * one background context. */
#ifndef WEARMETER_H
#define WEARMETER_H

#define WEARMETER_VERSION_MAJOR 0
#define WEARMETER_VERSION_MINOR 3
#define WEARMETER_VERSION_PATCH 0

#ifdef __cplusplus
extern "C" {
#endif

#include "wm_link.h"
#include "wm_modbus.h"
#include "wm_state.h"
#include "wm_store.h"

/* In place of an input or an ADC count: the sensor has failed. Its last good value is held. */
#define WM_INVALID INT32_MIN

/* A reading's `limit` when MTBF - t ends before any wear-out does. */
#define WM_LIMIT_RANDOM 0xFFu

/* derived: c flags */
enum {
    WM_FLAG_DAMAGE_ALARM = 0x0001,        /* damage has reached device.damage_alarm */
    WM_FLAG_LIFE_ALARM = 0x0002,          /* wear-out is due, or too likely, within device.life_alarm_h */
    WM_FLAG_WORN_OUT = 0x0004,            /* damage has reached 1 */
    WM_FLAG_COOLING_DEGRADED = 0x0008,    /* a real sensor has long read hotter than the estimate */
    WM_FLAG_TEMPERATURE_LIMITED = 0x0010, /* an estimate has at some time left -100 to 400 degC */
    WM_FLAG_OUT_OF_RANGE = 0x0020,        /* an input has at some time been clamped to its range */
    WM_FLAG_SENSOR_FAILED = 0x0040,       /* an input was invalid at the last step */
    WM_FLAG_SETTLING = 0x0080,            /* within settle_s of power-up, when no cycles are counted */
    WM_FLAG_HISTORY_LOST = 0x0100,        /* earlier wear could not be read, so the figures are too good */
    WM_FLAG_SAVE_FAILED = 0x0200,         /* the last save did not complete */
    WM_FLAG_OVER_TEMPERATURE = 0x0400,    /* a part has at some time been over its rated temperature */
    WM_FLAG_OVER_VOLTAGE = 0x0800,        /* a part has at some time been over its rated voltage */
    WM_FLAG_OVER_CURRENT = 0x1000,        /* a part has at some time been over its rated current or ripple */
    WM_FLAG_SAVE_OVERDUE = 0x2000,        /* wear is not reaching the flash */
    WM_FLAG_MEMORY_FAULT = 0x4000         /* RAM has at some time been corrupt, and the last save was taken */
};
#define WM_FLAG_INDICATOR_ALARM UINT32_C(0x8000) /* a measured indicator has drifted to its alarm */
/* end derived */

/* derived: c events */
enum {
    WM_EVENT_NEW_MODEL = 1, /* firmware with another model took over */
    WM_EVENT_REPLACED = 2,  /* a component was replaced */
    WM_EVENT_RESTORED = 3,  /* a backup was restored */
    WM_EVENT_LOST = 4,      /* the record could not be read */
    WM_EVENT_SERIAL = 5,    /* the serial number was set */
    WM_EVENT_FELL_BACK = 6, /* the last save had decayed, and an earlier one was taken */
    WM_EVENT_CLOCK = 7,     /* the clock jumped, and that was not counted */
    WM_EVENT_MEMORY = 8     /* RAM was corrupt, and the last save was taken */
};
/* end derived */

/* A number of zero or more, from far under a millionth to endless. Read it with wearmeter_whole. */
typedef struct {
    wm_real_t packed;
} wm_figure_t;

/* The figures of one piece of a component, of one wear-out mechanism, or of the converter. Fields that do
 * not apply are zero. */
typedef struct {
    wm_figure_t hours;                   /* its age, in calendar hours */
    wm_figure_t fit;                     /* failures in 1e9 hours */
    wm_figure_t mtbf_h;                  /* 1e9 / fit */
    wm_figure_t rlt_h;                   /* the nominal remaining life, with no scatter: act on `risk` */
    wm_figure_t recent_rlt_h;            /* the same at the recent rate */
    wm_figure_t damage;                  /* the worst mechanism's; 1 is worn out */
    wm_figure_t stress[WM_STRESS_COUNT]; /* FIDES means */
    int32_t case_q20, junction_q20;      /* degC in Q20, at the last step */
    uint16_t limit;                      /* a component's limiting mechanism; the converter's component */
    uint16_t flags;                      /* WM_FLAG_... */
    /* The chance of wear-out within device.life_alarm_h, at the worse of the lifetime's rate and the recent
     * one. A component's is for all of its pieces. */
    wm_figure_t risk;
    uint32_t all_flags; /* `flags`, and those that do not fit it */
    /* derived: c reported */
    /* The observed share of its age, or the least of what it holds. The other figures fill in the rest. */
    wm_figure_t coverage;
#if WM_HAS_LAW_ERROR
    /* A mechanism's: the standard deviation of ln(life) that all of its pieces share. */
    wm_figure_t law_error;
    /* How far from its law's tests its damage arose, in the same measure. It is part of law_error. */
    wm_figure_t extrapolation;
#endif
    /* end derived */
} wm_reading_t;

/* With wearmeter_sample, these three are a whole odometer. `clock_s` is a clock that runs while off, or 0
 * where there is none. `passed_ms` is the time since the last of these calls. */

/* Load, as wm_store_load does and with its result, and account for the time since the last save. Without a
 * clock, `was_brown_out` says that the supply only dipped; pass false if you cannot tell. */
wm_status_t wearmeter_boot(wearmeter_t *meter, wm_store_t *store, const wm_flash_t *flash, uint32_t clock_s,
                           bool was_brown_out);

/* Step and save as they fall due. Call it once a second or more often. It erases at most one page, and only
 * if it may. WM_BUSY means that there is more to do. With NULL for the sampler, the steps are yours. */
wm_status_t wearmeter_run(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                          uint32_t passed_ms, uint32_t clock_s, bool may_erase);

/* The power is going: save in at most 50 writes and no erase. If it stays after all, just run on. */
wm_status_t wearmeter_power_down(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                                 uint32_t passed_ms, uint32_t clock_s);

/* Start as a new converter. wm_store_load does this itself. */
void wearmeter_init(wearmeter_t *meter);

/* Account for one tick of WM_TICK_US. Input number WM_INPUT_X is in Q(WM_INPUT_X_BITS) of its unit. */
void wearmeter_step(wearmeter_t *meter, const int32_t *inputs);

/* value / per_unit in the format of an input: wearmeter_input(WM_INPUT_VIN, 48250, 1000) is 48.25 V. */
int32_t wearmeter_input(unsigned input, int32_t value, uint32_t per_unit);

/* Add one conversion of every input, from the fast interrupt. The sampler starts as all zero. */
void wearmeter_sample(volatile wm_sampler_t *sampler, const int32_t *counts);

/* The mean or RMS of what was sampled since the last call, as inputs for wearmeter_step. */
void wearmeter_average(volatile wm_sampler_t *sampler, int32_t *inputs);

/* Account for time spent off: humidity, and the cool-down as a cycle. The sensors then settle anew.
 * The ambient is in degC Q20, or WM_INVALID for the last one seen. */
void wearmeter_time_off(wearmeter_t *meter, uint32_t seconds, int32_t ambient_q20);

/* Call once at boot, after loading, with a clock that runs while off, or 0 where there is none. */
void wearmeter_power_up(wearmeter_t *meter, uint32_t clock_s);

/* Call before a save, so that the next power-up knows how long the converter was off. */
void wearmeter_set_clock(wearmeter_t *meter, uint32_t clock_s);

/* Readings change nothing. They take far longer than a step, so take them only as often as needed. */
void wearmeter_read(const wearmeter_t *meter, wm_reading_t *reading);
wm_status_t wearmeter_read_component(const wearmeter_t *meter, unsigned component, wm_reading_t *reading);
wm_status_t wearmeter_read_mechanism(const wearmeter_t *meter, unsigned mechanism, wm_reading_t *reading);

/* figure * per_unit, rounded; UINT64_MAX if endless. wearmeter_whole(reading.damage, 1000) is per mille. */
uint64_t wearmeter_whole(wm_figure_t figure, uint32_t per_unit);

/* Reset one component and log it. A reused part starts with the damage it has, in millionths. */
wm_status_t wearmeter_replace(wearmeter_t *meter, unsigned component, uint32_t prior_damage_ppm);

#if WM_HAS_INDICATORS
typedef struct {
    wm_figure_t first, latest; /* values, in the indicator's unit; zero until it is measured */
    wm_figure_t hours;         /* the part's age at the latest */
    wm_figure_t drift;         /* how far that lies on the way from new to its limit; 1 is spent */
} wm_indicator_reading_t;

/* Hand in value / per_unit for WM_INDICATOR_X, in its unit. The risk follows from the latest. The next
 * wearmeter_run or wearmeter_power_down saves it. WM_ERR_INVALID if it is 100 times off what it was. */
wm_status_t wearmeter_measure(wearmeter_t *meter, unsigned indicator, uint32_t value, uint32_t per_unit);
wm_status_t wearmeter_read_indicator(const wearmeter_t *meter, unsigned indicator,
                                     wm_indicator_reading_t *reading);
#endif

#if WM_HAS_PROBE
/* Call it every WM_PROBE_SAMPLE_US while the link discharges or is pre-charged, until it returns true. The
 * current is the load's in a discharge, and the link's in a pre-charge. The probe starts as all zero. It does
 * not touch the meter, and so may be called from an interrupt. */
bool wearmeter_probe_sample(wm_probe_t *probe, int32_t link_mv, int32_t current_ma);

/* Once sampling has stopped: hand in the capacitance unless the run was spoiled, and clear the probe. The
 * capacitor's temperature is in degC Q20, or WM_INVALID for the meter's estimate. */
wm_probe_status_t wearmeter_probe_finish(wearmeter_t *meter, wm_probe_t *probe, int32_t celsius_q20);
#endif

/* Up to WM_SERIAL_OCTETS characters, ended by a zero. */
wm_status_t wearmeter_set_serial(wearmeter_t *meter, const char *serial);

/* Run the golden vectors against the Python reference's results. It wipes `meter`: call it before loading. */
bool wearmeter_self_test(wearmeter_t *meter);

#ifdef __cplusplus
}
#endif

#endif
