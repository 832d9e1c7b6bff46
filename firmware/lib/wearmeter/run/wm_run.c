/* When to write what. docs/power.md gives the schedule. */
#include "core/wm_clock.h"
#include "run/wm_boot.h"
#include "run/wm_duty.h"

/* Erased room for the last line, and for beats ever further apart while no erase is allowed. */
#define RUNWAY_SIZE (WM_LAST_LINE_SIZE + 28u * WM_LEAST_BEAT_SIZE)

/* A clock that keeps jumping brings so many lines forward, and then one an hour. */
#define CLOCK_LINES_AT_ONCE 4u
#define CLOCK_LINE_DEBT_MS UINT32_C(3600000)

/* The journal leaves whole pages for the next record, since a boot gives up the rest of a page, and of many
 * pages a quarter in case some are bad. */
static uint32_t reserved_size(const wm_store_t *store) {
    const wm_flash_t *flash = store->flash;
    const uint32_t spare_pages = flash->page_count >= 8u ? flash->page_count / 4u : 0u;
    return ((wm_record_room(store) - 1u) / flash->page_size + 1u + spare_pages) * flash->page_size;
}

static uint32_t room_for_lines(const wm_store_t *store) {
    const uint32_t page_size = store->flash->page_size;
    const uint32_t free =
        wm_ring_distance(store->flash, store->head, store->kept_start / page_size * page_size);
    return free > reserved_size(store) ? free - reserved_size(store) : 0;
}

/* Where records must do for lines, or the flash is failing. */
static uint32_t slow_gap_ms(const wm_run_t *run) {
    return wm_within(run->uptime_ms, WM_FIRST_SAVE_MS, WM_SAVE_INTERVAL_MS);
}

static bool is_cramped(const wm_store_t *store) {
    return wm_ring_size(store->flash) < reserved_size(store) + WM_RECORD_SIZE + RUNWAY_SIZE;
}

/* Choose the line's kind and parts, and the gap after it. */
static void plan(const wearmeter_t *meter, const wm_store_t *store, bool is_starved, wm_line_t *line) {
    const wm_run_t *run = &store->run;
    /* A ring that is smaller than the one that the pace was worked out for is written more seldom. */
    const uint32_t slower = wm_within(WM_PACED_RING_SIZE / wm_ring_size(store->flash), 1, UINT32_MAX);
    const uint32_t longest_ms = wm_within((uint64_t)WM_LONGEST_GAP_MS * slower, 0, WM_SAVE_INTERVAL_MS);
    line->gap_ms = is_cramped(store)
                       ? slow_gap_ms(run)
                       : wm_within(run->uptime_ms / WM_GAP_SHARE, WM_SHORTEST_GAP_MS, longest_ms);
    line->is_entry = !store->has_anchor || meter->off_us != run->anchor_off_us ||
                     (run->beats >= WM_BEATS_AN_ENTRY && !is_starved);
    line->unclaimed_ms = 0;
    line->parts = line->is_entry ? WM_ALL_PARTS : 0;
    if (!line->is_entry && !is_starved && slower == 1 && line->gap_ms < longest_ms && WM_BEAT_SIZE != 0) {
        wm_line_fill(meter, line, WM_BEAT_SIZE);
        line->parts |= run->beats % 3u == 2u ? WM_PART_STRESS : 0u;
    }
    /* A first gap of any length keeps runs of one length from always ending at one place in a gap. */
    if (!run->has_written) {
        wm_stream_t luck;
        wm_stream_open(&luck, NULL, UINT32_MAX, false);
        wm_pass64(&luck, meter->elapsed_us + store->sequence);
        line->gap_ms = 1u + luck.crc % line->gap_ms;
    } else if (is_starved) {
        const uint32_t share = wm_within(store->erased / (3u * WM_LEAST_BEAT_SIZE), 2, 5) - 1u;
        const uint32_t stretched_ms = run->refused_ms / share;
        if (stretched_ms > line->gap_ms) {
            /* Gaps that grow with the run hold more cuts early than late, so a little less is claimed. */
            line->unclaimed_ms = stretched_ms / (3u * share + 1u);
            line->gap_ms = stretched_ms - line->unclaimed_ms;
        }
    }
}

static bool write_line(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                       wm_line_t *line) {
    wm_run_t *run = &store->run;
    wm_describe_steps(meter, run, sampler, line);
    line->short_runs = run->uptime_ms < WM_SHORT_RUN_MS ? run->short_runs : 0u;
    if (!wm_journal_write(store, meter, line)) {
        return false;
    }
    wm_forget_steps(run);
    run->beats = (uint16_t)(line->is_entry ? 0u : run->beats + 1u);
    run->anchor_off_us = meter->off_us;
    run->since_ms = 0;
    run->gap_ms = line->gap_ms != 0 ? line->gap_ms + line->unclaimed_ms : WM_SHORTEST_GAP_MS;
    run->was_warned = line->gap_ms == 0;
    run->has_written = true;
    return true;
}

static bool can_journal(const wearmeter_t *meter, const wm_store_t *store) {
    return store->kept_sequence != 0 && meter->revision == store->kept.revision;
}

static bool wants_record(const wearmeter_t *meter, const wm_store_t *store, bool may_erase) {
    wm_basis_t now;
    wm_take_basis(meter, &now);
    const bool is_urgent = now.event_count != store->kept.event_count;
    const bool is_wanted =
        is_urgent || now.rest != store->kept.rest ||
        now.running_us - store->kept.running_us >= UINT64_C(1000) * WM_SAVE_INTERVAL_MS ||
        wm_ring_distance(store->flash, store->kept_end, store->head) >= wm_ring_size(store->flash) / 2u;
    const uint32_t size = wm_record_room(store) + (is_urgent ? WM_LAST_LINE_SIZE : RUNWAY_SIZE);
    return is_wanted && (may_erase || store->erased >= size);
}

static wm_status_t write_record(wearmeter_t *meter, wm_store_t *store, bool may_erase) {
    wm_run_t *run = &store->run;
    const wm_status_t status = wm_store_write(store, meter, may_erase, WM_LAST_LINE_SIZE);
    if (status == WM_BUSY || status == WM_NEEDS_ERASE) {
        return status;
    }
    /* An entry follows at once, to say when the next line is due. */
    const wm_line_t entry = {.parts = WM_ALL_PARTS, .is_entry = true};
    const bool has_entry =
        status == WM_OK && room_for_lines(store) >= wm_line_size(meter, &entry) + WM_LAST_LINE_SIZE;
    run->since_ms = 0;
    run->gap_ms = has_entry ? 0 : slow_gap_ms(run);
    run->was_warned = false;
    if (status == WM_OK) {
        wm_forget_steps(run);
    }
    return has_entry ? WM_BUSY : status;
}

static wm_status_t write_due(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                             bool may_erase) {
    const wm_run_t *run = &store->run;
    wm_line_t line;
    if (store->stage != 0 || wm_store_fitness(store) != WM_OK || !can_journal(meter, store)) {
        return write_record(meter, store, may_erase);
    }
    plan(meter, store, !may_erase && store->erased < RUNWAY_SIZE, &line);
    const uint32_t size = wm_line_size(meter, &line), room = room_for_lines(store);
    if (room < size + WM_LAST_LINE_SIZE || wants_record(meter, store, may_erase)) {
        return write_record(meter, store, may_erase);
    }
    /* Room that a cut finds unused is erased again after it, so little is kept unless it may be needed. */
    const bool needs_runway = !run->has_written || run->was_refused || run->uptime_ms >= WM_SAVE_INTERVAL_MS;
    const uint32_t spare = needs_runway ? RUNWAY_SIZE : WM_LAST_LINE_SIZE + 2u * WM_LEAST_BEAT_SIZE;
    if (wm_erase_ahead(store, wm_within(size + spare, 0, room), may_erase) == WM_BUSY) {
        return WM_BUSY;
    }
    if (store->erased < size + WM_LAST_LINE_SIZE) {
        return WM_NEEDS_ERASE;
    }
    return write_line(meter, store, sampler, &line) ? WM_OK : WM_BUSY;
}

/* Until a clock that was set is saved, a cut would make time off of the jump. A run's first line is not
 * brought forward, since it waits out a boot loop. */
static void hurry_if_clock_was_set(const wearmeter_t *meter, wm_run_t *run, uint32_t clock_s) {
    if (run->since_ms < run->gap_ms && (run->has_written || run->uptime_ms >= WM_SHORT_RUN_MS) &&
        run->clock_debt_ms <= (CLOCK_LINES_AT_ONCE - 1u) * CLOCK_LINE_DEBT_MS &&
        wm_clock_was_set(meter, clock_s, run->clock_age_ms)) {
        run->clock_debt_ms += CLOCK_LINE_DEBT_MS;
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
    /* Service is saved at once, and the runway is made good as soon as that is allowed. */
    if (meter->event_count != run->seen_events || (may_erase && run->was_starved && run->has_written)) {
        run->seen_events = meter->event_count;
        run->gap_ms = 0;
    }
    run->refused_ms = may_erase ? 0 : wm_add_saturating(run->refused_ms, passed_ms);
    run->was_refused = run->was_refused || (run->has_written && run->refused_ms >= WM_SHORTEST_GAP_MS);
    run->was_starved = run->refused_ms >= WM_SHORTEST_GAP_MS && store->erased < RUNWAY_SIZE;
    return store->stage != 0 || run->since_ms >= run->gap_ms;
}

wm_status_t wearmeter_run(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                          uint32_t passed_ms, uint32_t clock_s, bool may_erase) {
    wm_run_t *run = &store->run;
    wm_status_t status = WM_OK;
    if (!wm_store_is_sound(store)) {
        wm_store_recover(store, meter);
    }
    wm_follow_time(meter, run, sampler, passed_ms);
    hurry_if_clock_was_set(meter, run, clock_s);
    may_erase = wm_may_erase(store, may_erase);
    const bool has_work = is_due(meter, store, passed_ms, may_erase);
    if (has_work) {
        wm_store_seal(store);
        if (wm_fault(meter) != 0) {
            wm_store_recover(store, meter);
        }
        take_clock(meter, run, clock_s);
        status = write_due(meter, store, sampler, may_erase);
    }
    /* A boot that is held off starts late, and stays so until its first line. */
    const bool is_late = status != WM_OK || meter->event_count != store->kept.event_count ||
                         (!has_work && !run->has_written && run->late_ms >= WM_PATIENCE_MS);
    run->late_ms = is_late ? wm_add_saturating(run->late_ms, passed_ms) : 0;
    if ((run->late_ms >= WM_PATIENCE_MS) != ((meter->flags & WM_FLAG_SAVE_OVERDUE) != 0)) {
        wm_set_flag(meter, WM_FLAG_SAVE_OVERDUE, run->late_ms >= WM_PATIENCE_MS);
    }
    wm_store_seal(store);
    return status;
}

static wm_status_t write_last_line(wearmeter_t *meter, wm_store_t *store) {
    wm_line_t line = {.parts = WM_PART_TIMES, .is_entry = !store->has_anchor};
    const uint32_t unfinished = wm_unfinished_size(store);
    const uint32_t free = wm_within(room_for_lines(store), 0, store->erased);
    const uint32_t room = wm_within(free > unfinished ? free - unfinished : 0, 0, WM_LAST_LINE_SIZE);
    wm_line_fill(meter, &line, room);
    if (wm_line_size(meter, &line) > room || !can_journal(meter, store)) {
        return WM_NEEDS_ERASE;
    }
    wm_use_room(store, unfinished); /* a record under way is given up */
    return write_line(meter, store, NULL, &line) ? WM_OK : WM_ERR_FLASH;
}

wm_status_t wearmeter_power_down(wearmeter_t *meter, wm_store_t *store, volatile wm_sampler_t *sampler,
                                 uint32_t passed_ms, uint32_t clock_s) {
    wm_run_t *run = &store->run;
    if (!wm_store_is_sound(store) || wm_fault(meter) != 0) {
        return WM_ERR_LOST; /* there is no time to load again, so the last line stands */
    }
    wm_follow_time(meter, run, sampler, passed_ms);
    hurry_if_clock_was_set(meter, run, clock_s);
    wm_status_t status = wm_store_fitness(store);
    /* A supply that hovers at the threshold must not wear the flash out. */
    if (status == WM_OK && !(run->was_warned && run->since_ms < WM_SHORTEST_GAP_MS)) {
        wm_step_the_rest(meter, run, sampler);
        take_clock(meter, run, clock_s);
        status = write_last_line(meter, store);
    }
    wm_store_seal(store);
    return status;
}
