/* Measurements that the kept record lacks. They end each entry, so that the last save can take them too. */
#include "record/wm_record.h"
#include "store/wm_journal.h"

#if WM_HAS_INDICATORS

unsigned wm_unrecorded_count(const wearmeter_t *meter, const wm_store_t *store) {
    unsigned count = 0;
    for (unsigned index = 0; index < WM_INDICATOR_COUNT; index++) {
        count += meter->indicators[index].number > store->kept.measurements;
    }
    return count;
}

void wm_entry_add_measured(const wearmeter_t *meter, const wm_store_t *store, wm_entry_t *entry) {
    const unsigned count = wm_unrecorded_count(meter, store);
    entry->recorded_measurements = store->kept.measurements;
    entry->sections |= (uint16_t)((count < WM_MOST_MEASURED ? count : WM_MOST_MEASURED) << WM_MEASURED_SHIFT);
}

void wm_pass_measured(wearmeter_t *meter, wm_stream_t *stream, const wm_entry_t *entry) {
    unsigned next = 0;
    for (unsigned left = (unsigned)entry->sections >> WM_MEASURED_SHIFT; left != 0; left--) {
        const uint32_t end = stream->position + WM_MEASURED_SIZE;
        wm_item_t item = {0, WM_ITEM_INDICATOR, 0};
        while (!stream->is_reading && next + 1u < WM_INDICATOR_COUNT &&
               meter->indicators[next].number <= entry->recorded_measurements) {
            next++;
        }
        item.key = wm_pass(stream, wm_indicators[next % WM_INDICATOR_COUNT].key, 4);
        const unsigned index = wm_record_index(&item);
        if (index != WM_NONE) {
            wm_pass_indicator(meter, stream, index);
            if (stream->is_reading) {
                meter->indicators[index].number = ++meter->measurements;
            }
        }
        wm_skip_to(stream, end);
        next++;
    }
}

#endif
