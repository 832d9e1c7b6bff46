/* The meter's state. The application owns it, and leaves its fields to the library. */
#ifndef WM_STATE_H
#define WM_STATE_H

#include "math/wm_rainflow.h"
#include "math/wm_real.h"

#define WM_ROOM(count) ((count) > 0 ? (count) : 1) /* C has no empty array */
#define WM_SERIAL_OCTETS 20u
#define WM_EVENTS_KEPT 12u

/* Thermal and humidity sums are in stress-hours; solder and case sums in FIDES reference cycles. */
enum { WM_THERMAL, WM_SOLDER, WM_CASE, WM_HUMIDITY, WM_STRESS_COUNT };

/* Where a law's error grows beyond its tests, two more sums follow each mechanism's damage: that damage
 * again, and weighed by e to its distance from them. The journal moves neither, so their ratio holds over a
 * cut. */
enum { WM_DAMAGE, WM_PLAIN, WM_WEIGHED };
#if WM_HAS_EXTRAPOLATION
#define WM_SUMS_OF(mechanisms) (3u * (unsigned)(mechanisms))
#else
#define WM_SUMS_OF(mechanisms) (mechanisms)
#endif

typedef struct {
    wm_sum_t stress[WM_STRESS_COUNT];
    uint64_t born_us; /* elapsed time less the component's age, modulo 2^64 */
    int32_t case_q20, junction_q20;
    uint32_t hot_ticks; /* up while the sensor beside it reads too hot, down otherwise */
    uint16_t early_closures;
    uint16_t flags;
} wm_component_t;

typedef struct {
    uint64_t born_us;   /* elapsed time less the time that its law has observed */
    uint64_t stored_us; /* of that time */
    wm_real_t prior;
    wm_real_t inherited; /* of its damage, from before that time */
    wm_real_t marked[2]; /* the settled damage at each of the meter's marks */
} wm_mechanism_t;

typedef struct {
    wm_real_t hours;  /* the part's age */
    wm_real_t value;  /* 0 until there is one */
    wm_real_t damage; /* of the indicator's mechanism */
} wm_measurement_t;

typedef struct {
    wm_measurement_t first, latest;
    uint32_t number; /* among the meter's `measurements`; 0 if it came from a record */
} wm_indicator_t;

typedef struct {
    uint32_t hours;   /* the meter's, when it happened */
    uint32_t subject; /* a component's key, or the low half of the new model's hash */
    uint16_t kind;
} wm_event_t;

/* Unlike the log, these only ever rise. */
typedef struct {
    uint32_t count;
    uint32_t hours; /* the meter's, at the last one */
} wm_service_t;

/* What most code touches comes first, where an instruction's own offset reaches it. */
typedef struct {
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)]; /* the last good values, clamped */
    uint16_t unread_inputs;                  /* a bit for each that has never been good */
    uint16_t failed_inputs;                  /* at the last step */
    uint16_t clamped_inputs;                 /* ever */
    uint16_t flags;
    uint32_t settling_ticks;
    uint32_t clock_s;
    uint32_t clock_behind_s; /* how far the clock has jumped back, until it is put right */
    uint32_t revision;       /* counts the changes that the journal cannot describe */
    uint32_t event_count;
    uint64_t elapsed_us, off_us, out_of_range_us, sensor_failed_us;
    uint64_t marks_us[2]; /* when the last two windows of recent use began; storage moves them on */
    uint64_t stop_us;     /* off since the last step */
    uint64_t longest_stored_us;
    uint64_t overdue_us; /* the running time at which a save is overdue; 0 without a store */
    wm_component_t components[WM_COMPONENT_COUNT];
    wm_sum_t damage[WM_SUMS_OF(WM_ROOM(WM_MECHANISM_COUNT))];
    wm_mechanism_t mechanisms[WM_ROOM(WM_MECHANISM_COUNT)];
#if WM_HAS_INDICATORS
    wm_indicator_t indicators[WM_INDICATOR_COUNT];
    uint32_t measurements; /* since the record was loaded */
#endif
    int64_t lags[WM_ROOM(WM_LAG_COUNT)];
    wm_rainflow_t stacks[WM_ROOM(WM_STACK_COUNT)];
    wm_event_t events[WM_EVENTS_KEPT]; /* event n is at n modulo the size */
    wm_service_t restores, replacements[WM_COMPONENT_COUNT];
    wm_octet_t serial[WM_SERIAL_OCTETS];
    uint32_t check; /* see wm_guard.h */
} wearmeter_t;

/* Sums of ADC counts. The interrupt fills one bank while the background empties the other. */
typedef struct {
    struct wm_bank {
        int64_t sums[WM_ROOM(WM_INPUT_COUNT)];
        uint64_t squares[WM_ROOM(WM_RMS_COUNT)];
        uint32_t samples;
        uint16_t failed_inputs;
    } banks[2];
    unsigned filling;
} wm_sampler_t;

#if WM_HAS_PROBE
typedef enum {
    WM_PROBE_UNFINISHED,  /* the link has not crossed its window */
    WM_PROBE_MEASURED,    /* the meter has the value */
    WM_PROBE_LATE,        /* the link was not full at the start, or for a pre-charge not empty */
    WM_PROBE_INTERRUPTED, /* its voltage turned back */
    WM_PROBE_LOADED,      /* a load drew current, or bent the curve */
    WM_PROBE_TEMPERATURE, /* the capacitor was too cold or too warm, or that was unknown */
    WM_PROBE_BAD_SAMPLES  /* a sensor failed, or there were too few or too many */
} wm_probe_status_t;

/* One discharge or pre-charge of the link. The fields are the library's. */
typedef struct {
    struct wm_third {
        uint64_t charges, progress; /* sums over its samples */
        uint32_t samples;
    } thirds[3];
    uint64_t charge;
    int32_t last_flow, furthest_mv;
    wm_probe_status_t status;
    uint16_t stage; /* the third that it is in, from 1 */
    bool has_begun; /* from before the window */
} wm_probe_t;
#endif

#endif
