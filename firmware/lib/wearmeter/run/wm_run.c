/* The save schedule: when to write what. docs/power.md gives the rules. */
#include "core/wm_clock.h"
#include "run/wm_boot.h"
#include "run/wm_duty.h"

/* Room for the power-down entry, and for delta entries ever further apart while no erase is allowed. */
#define ERASE_AHEAD_SIZE (WM_POWER_DOWN_ENTRY_SIZE + UINT32_C(28) * WM_LEAST_DELTA_SIZE)

/* A clock that keeps jumping, or a flood of measurements, brings so many entries forward, and then one an
 * hour. */
#define CLOCK_ENTRIES_AT_ONCE 4u
#define CLOCK_ENTRY_DEBT_MS UINT32_C(3600000)

/* The journal leaves whole pages for the next record, since a boot gives up the rest of a page, and of many
 * pages a quarter in case some are bad. */
static uint32_t reserved_size(const wm_store_t *store) {
    const wm_flash_t *flash = store->flash;
    const uint32_t spare_pages = flash->page_count >= 8u ? flash->page_count / 4u : 0u;
    return ((wm_record_room(store) - 1u) / flash->page_size + 1u + spare_pages) * flash->page_size;
}

static uint32_t room_for_entries(const wm_store_t *store) {
    const uint32_t page_size = store->flash->page_size;
    const uint32_t free =
        wm_ring_distance(store->flash, store->head, store->kept_start / page_size * page_size);
    return free > reserved_size(store) ? free - reserved_size(store) : 0;
}

/* Where records must do for entries, or the flash is failing. */
static uint32_t slow_gap_ms(const wm_run_t *run) {
    return wm_clamp_unsigned(run->uptime_ms, WM_FIRST_SAVE_MS, WM_SAVE_INTERVAL_MS);
}

static bool is_ring_small(const wm_store_t *store) {
    return wm_ring_size(store->flash) < reserved_size(store) + WM_RECORD_SIZE + ERASE_AHEAD_SIZE;
}

/* Choose the entry's kind and sections, and the gap after it. */
static void plan(const wearmeter_t *meter, const wm_store_t *store, bool is_short_of_room,
                 wm_entry_t *entry) {
    const wm_run_t *run = &store->run;
    /* A smaller ring than the save schedule was worked out for is written more seldom. */
    const uint32_t slower =
        wm_clamp_unsigned(WM_SCHEDULE_RING_SIZE / wm_ring_size(store->flash), 1, UINT32_MAX);
    const uint32_t longest_ms =
        wm_clamp_unsigned((uint64_t)WM_LONGEST_GAP_MS * slower, 0, WM_SAVE_INTERVAL_MS);
    entry->gap_ms = is_ring_small(store)
                        ? slow_gap_ms(run)
                        : wm_clamp_unsigned(run->uptime_ms / WM_GAP_SHARE, WM_SHORTEST_GAP_MS, longest_ms);
    entry->is_full = !store->has_full_entry || meter->off_us != run->full_entry_off_us ||
                     (run->deltas >= WM_DELTAS_PER_FULL_ENTRY && !is_short_of_room);
    entry->unclaimed_ms = 0;
    entry->sections = entry->is_full ? WM_ALL_SECTIONS : 0;
#if WM_HAS_INDICATORS
    wm_entry_add_measured(meter, store, entry);
#endif
    if (!entry->is_full && !is_short_of_room && slower == 1 && entry->gap_ms < longest_ms &&
        WM_DELTA_SIZE != 0) {
        wm_entry_fill(meter, entry, WM_DELTA_SIZE);
        entry->sections |= run->deltas % 3u == 2u ? WM_SECTION_STRESS : 0u;
    }
    /* A first gap of any length keeps runs of one length from always ending at one place in a gap. */
    if (!run->has_written) {
        wm_stream_t seed;
        wm_stream_open(&seed, NULL, UINT32_MAX, false);
        wm_pass64(&seed, meter->elapsed_us + store->sequence);
        entry->gap_ms = 1u + seed.crc % entry->gap_ms;
    } else if (is_short_of_room) {
        const uint32_t share = wm_clamp_unsigned(store->erased / (3u * WM_LEAST_DELTA_SIZE), 2, 5) - 1u;
        const uint32_t stretched_ms = run->refused_ms / share;
        if (stretched_ms > entry->gap_ms) {
            /* Gaps that grow with the run hold more cuts early than late, so a little less is claimed. */
            entry->unclaimed_ms = stretched_ms / (3u * share + 1u);
            entry->gap_ms = stretched_ms - entry->unclaimed_ms;
        }
    }
}

static bool write_entry(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                        wm_entry_t *entry) {
    wm_run_t *run = &store->run;
    wm_summarise_duty(meter, run, sampler, entry);
    entry->short_runs = run->uptime_ms < WM_SHORT_RUN_MS ? run->short_runs : 0u;
    if (!wm_journal_write(store, meter, entry)) {
        return false;
    }
    wm_reset_duty(run);
    run->deltas = (uint16_t)(entry->is_full ? 0u : run->deltas + 1u);
    run->full_entry_off_us = meter->off_us;
    run->since_ms = 0;
    run->gap_ms = entry->gap_ms != 0 ? entry->gap_ms + entry->unclaimed_ms : WM_SHORTEST_GAP_MS;
    run->was_warned = entry->gap_ms == 0;
    run->has_written = true;
    return true;
}

static bool can_journal(const wearmeter_t *meter, const wm_store_t *store) {
    return store->kept_sequence != 0 && meter->revision == store->kept.revision;
}

static bool wants_record(const wearmeter_t *meter, const wm_store_t *store, bool may_erase) {
    wm_baseline_t now;
    wm_take_baseline(meter, &now);
    bool is_urgent = now.event_count != store->kept.event_count;
#if WM_HAS_INDICATORS
    is_urgent = is_urgent || wm_unrecorded_count(meter, store) > WM_MOST_MEASURED;
#endif
    const bool is_wanted =
        is_urgent || now.rest != store->kept.rest ||
        now.running_us - store->kept.running_us >= UINT64_C(1000) * WM_SAVE_INTERVAL_MS ||
        wm_ring_distance(store->flash, store->kept_end, store->head) >= wm_ring_size(store->flash) / 2u;
    const uint32_t size = wm_record_room(store) + (is_urgent ? WM_POWER_DOWN_ENTRY_SIZE : ERASE_AHEAD_SIZE);
    return is_wanted && (may_erase || store->erased >= size);
}

static wm_status_t write_record(wearmeter_t *meter, wm_store_t *store, bool may_erase) {
    wm_run_t *run = &store->run;
    const wm_status_t status = wm_store_write(store, meter, may_erase, WM_POWER_DOWN_ENTRY_SIZE);
    if (status == WM_BUSY || status == WM_NEEDS_ERASE) {
        return status;
    }
    /* A full entry follows at once, to say when the next entry is due. */
    const wm_entry_t full = {.sections = WM_ALL_SECTIONS, .is_full = true};
    const bool has_room =
        status == WM_OK && room_for_entries(store) >= wm_entry_size(meter, &full) + WM_POWER_DOWN_ENTRY_SIZE;
    run->since_ms = 0;
    run->gap_ms = has_room ? 0 : slow_gap_ms(run);
    run->was_warned = false;
    if (status == WM_OK) {
        wm_reset_duty(run);
    }
    return has_room ? WM_BUSY : status;
}

static wm_status_t write_due(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                             bool may_erase) {
    const wm_run_t *run = &store->run;
    wm_entry_t entry;
    if (store->stage != 0 || wm_store_status(store) != WM_OK || !can_journal(meter, store)) {
        return write_record(meter, store, may_erase);
    }
    plan(meter, store, !may_erase && store->erased < ERASE_AHEAD_SIZE, &entry);
    const uint32_t size = wm_entry_size(meter, &entry), room = room_for_entries(store);
    if (room < size + WM_POWER_DOWN_ENTRY_SIZE || wants_record(meter, store, may_erase)) {
        return write_record(meter, store, may_erase);
    }
    /* Room that a cut finds unused is erased again after it, so little is kept unless it may be needed. */
    const bool erases_ahead = !run->has_written || run->was_refused || run->uptime_ms >= WM_SAVE_INTERVAL_MS;
    const uint32_t spare =
        erases_ahead ? ERASE_AHEAD_SIZE : WM_POWER_DOWN_ENTRY_SIZE + UINT32_C(2) * WM_LEAST_DELTA_SIZE;
    if (wm_erase_ahead(store, wm_clamp_unsigned(size + spare, 0, room), may_erase) == WM_BUSY) {
        return WM_BUSY;
    }
    if (store->erased < size + WM_POWER_DOWN_ENTRY_SIZE) {
        return WM_NEEDS_ERASE;
    }
    return write_entry(meter, store, sampler, &entry) ? WM_OK : WM_BUSY;
}

WM_INLINE bool takes_measurement(const wearmeter_t *meter, wm_run_t *run) {
#if WM_HAS_INDICATORS
    const bool is_new = run->seen_measurements != meter->measurements;
    run->seen_measurements = meter->measurements;
    return is_new;
#else
    (void)meter, (void)run;
    return false;
#endif
}

/* Until it is saved, a cut would lose a measurement, or make time off of a clock that was set. A run's first
 * entry is not brought forward, since it waits out a boot loop. */
static void hurry_if_changed(const wearmeter_t *meter, wm_run_t *run, uint32_t clock_s) {
    if (run->since_ms < run->gap_ms && (run->has_written || run->uptime_ms >= WM_SHORT_RUN_MS) &&
        run->clock_debt_ms <= (CLOCK_ENTRIES_AT_ONCE - 1u) * CLOCK_ENTRY_DEBT_MS &&
        (takes_measurement(meter, run) || wm_clock_was_set(meter, clock_s, run->clock_age_ms))) {
        run->clock_debt_ms += CLOCK_ENTRY_DEBT_MS;
        run->gap_ms = 0;
        run->was_warned = false;
    }
}

static void take_clock(wearmeter_t *meter, wm_run_t *run, uint32_t clock_s) {
    wearmeter_set_clock(meter, clock_s);
    run->clock_age_ms = 0;
}

static bool is_due(const wearmeter_t *meter, wm_store_t *store, uint32_t passed_ms, bool may_erase) {
    wm_run_t *run = &store->run;
    /* Service is saved at once, and the erased room is made good as soon as that is allowed. */
    if (meter->event_count != run->seen_events || (may_erase && run->was_short_of_room && run->has_written)) {
        run->seen_events = meter->event_count;
        run->gap_ms = 0;
    }
    run->refused_ms = may_erase ? 0 : wm_add_saturating(run->refused_ms, passed_ms);
    run->was_refused = run->was_refused || (run->has_written && run->refused_ms >= WM_SHORTEST_GAP_MS);
    run->was_short_of_room = run->refused_ms >= WM_SHORTEST_GAP_MS && store->erased < ERASE_AHEAD_SIZE;
    return store->stage != 0 || run->since_ms >= run->gap_ms;
}

wm_status_t wearmeter_run(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                          uint32_t passed_ms, uint32_t clock_s, bool may_erase) {
    wm_run_t *run = &store->run;
    wm_status_t status = WM_OK;
    if (!wm_store_is_sound(store)) {
        wm_store_recover(store, meter);
    }
    wm_advance_time(meter, run, sampler, passed_ms);
    hurry_if_changed(meter, run, clock_s);
    may_erase = wm_may_erase(store, may_erase);
    const bool has_work = is_due(meter, store, passed_ms, may_erase);
    if (has_work) {
        wm_store_update_checksum(store);
        if (wm_checksum_error(meter) != 0) {
            wm_store_recover(store, meter);
        }
        take_clock(meter, run, clock_s);
        status = write_due(meter, store, sampler, may_erase);
    }
    /* A boot that is held off starts late, and stays so until its first entry. */
    const bool is_late = status != WM_OK || meter->event_count != store->kept.event_count ||
                         (!has_work && !run->has_written && run->late_ms >= WM_OVERDUE_AFTER_MS);
    run->late_ms = is_late ? wm_add_saturating(run->late_ms, passed_ms) : 0;
    if ((run->late_ms >= WM_OVERDUE_AFTER_MS) != ((meter->flags & WM_FLAG_SAVE_OVERDUE) != 0)) {
        wm_set_flag(meter, WM_FLAG_SAVE_OVERDUE, run->late_ms >= WM_OVERDUE_AFTER_MS);
    }
    wm_store_update_checksum(store);
    return status;
}

static wm_status_t write_power_down_entry(wearmeter_t *meter, wm_store_t *store) {
    wm_entry_t entry = {.sections = WM_SECTION_TIMES, .is_full = !store->has_full_entry};
    const uint32_t unfinished = wm_unfinished_size(store);
    const uint32_t free = wm_clamp_unsigned(room_for_entries(store), 0, store->erased);
    const uint32_t room =
        wm_clamp_unsigned(free > unfinished ? free - unfinished : 0, 0, WM_POWER_DOWN_ENTRY_SIZE);
#if WM_HAS_INDICATORS
    wm_entry_add_measured(meter, store, &entry);
    while (entry.sections >> WM_MEASURED_SHIFT != 0 && wm_entry_size(meter, &entry) > room) {
        entry.sections = (uint16_t)(entry.sections - (1u << WM_MEASURED_SHIFT)); /* the hours come first */
    }
#endif
    wm_entry_fill(meter, &entry, room);
    if (wm_entry_size(meter, &entry) > room || !can_journal(meter, store)) {
        return WM_NEEDS_ERASE;
    }
    wm_use_room(store, unfinished); /* a record under way is given up */
    return write_entry(meter, store, NULL, &entry) ? WM_OK : WM_ERR_FLASH;
}

wm_status_t wearmeter_power_down(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                                 uint32_t passed_ms, uint32_t clock_s) {
    wm_run_t *run = &store->run;
    if (!wm_store_is_sound(store) || wm_checksum_error(meter) != 0) {
        return WM_ERR_LOST; /* there is no time to load again, so the last entry stands */
    }
    wm_advance_time(meter, run, sampler, passed_ms);
    hurry_if_changed(meter, run, clock_s);
    wm_status_t status = wm_store_status(store);
    /* A supply that hovers at the threshold must not wear the flash out. */
    if (status == WM_OK && !(run->was_warned && run->since_ms < WM_SHORTEST_GAP_MS)) {
        wm_step_partial_tick(meter, run, sampler);
        take_clock(meter, run, clock_s);
        status = write_power_down_entry(meter, store);
    }
    wm_store_update_checksum(store);
    return status;
}
