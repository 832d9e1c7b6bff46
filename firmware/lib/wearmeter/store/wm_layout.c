#include "store/wm_layout.h"

#include "record/wm_record.h"

/* Octets of an inputs item between the ambient and the values, and of a lags item before the states. */
#define INPUT_STATE_SIZE 18u
#define MODEL_HASH_SIZE 8u

/* Beyond any entry's inputs. */
#define UNPLACED_INPUT 0x100u

#ifdef WM_AMBIENT_INPUT
#define OWN_AMBIENT_INPUT WM_AMBIENT_INPUT
#else
#define OWN_AMBIENT_INPUT WM_NONE
#endif

void wm_layout_open(wm_layout_t *layout, const wm_store_t *store) {
    wm_ring_read(&layout->record, store->flash, store->kept_start);
    layout->is_foreign = false;
    layout->sums = WM_SUM_COUNT;
    layout->inputs = WM_INPUT_COUNT;
    layout->peaks = WM_WEAR_STACK_COUNT;
    layout->unknown_wear_stacks = 0;
    layout->ambient_input = OWN_AMBIENT_INPUT;
}

/* The type of the item at `at`, which moves on to the next; WM_ITEM_END after the last. */
static unsigned next_item(wm_layout_t *layout, uint32_t *at, wm_item_t *item) {
    wm_stream_t *record = &layout->record.stream;
    wm_ring_seek(record, *at != 0 ? *at : WM_HEADER_SIZE);
    if (!wm_record_pass_item(record, item)) {
        return WM_ITEM_END;
    }
    *at = record->position + item->length;
    return item->type & ~WM_SIMULATED;
}

static bool next_in_record(wm_layout_t *layout, wm_slot_t *slot) {
    wm_item_t item = {0, 0, 0};
    uint32_t at = slot->next_at, key = 0;
    bool is_found = false, wears = false, may_wear = false;
    slot->mechanisms = slot->stack_sections[0] = slot->stack_sections[1] = 0;
    slot->lags = WM_NONE;
    for (unsigned type; (type = next_item(layout, &at, &item)) != WM_ITEM_END; slot->next_at = at) {
        const unsigned index = wm_record_index(&item);
        if (type == WM_ITEM_COMPONENT || type == WM_ITEM_MECHANISM) {
            /* Items that the writer only carried follow its own. */
            if (slot->passed == layout->sums || (type == WM_ITEM_COMPONENT && is_found)) {
                break;
            }
            slot->passed++;
        }
        if (type == WM_ITEM_COMPONENT) {
            is_found = true;
            key = item.key;
            slot->index = (uint16_t)index;
            slot->mechanism_at = at;
        } else if (type == WM_ITEM_MECHANISM) {
            slot->mechanisms++;
            may_wear = may_wear || index == WM_NONE;
            wears = wears || (index < WM_ROOM(WM_MECHANISM_COUNT) && wm_mechanisms[index].counts_cycles);
        } else if (item.key != key || slot->lags != WM_NONE) {
            continue;
        } else if (type == WM_ITEM_CASE_STACK || type == WM_ITEM_JUNCTION_STACK) {
            slot->stack_sections[type - WM_ITEM_CASE_STACK] = WM_SECTION_REST;
            slot->stack_at[type - WM_ITEM_CASE_STACK] = at - item.length;
        } else if (type == WM_ITEM_LAGS) {
            slot->lags = (uint16_t)((item.length - MODEL_HASH_SIZE) / 8u);
        }
    }
    /* Only a law gives a junction a stack. A case may have one for FIDES alone. */
    if (slot->stack_sections[1] != 0) {
        slot->stack_sections[1] = WM_SECTION_WEAR_STACKS;
    } else if (slot->stack_sections[0] != 0 &&
               (wears || (may_wear && slot->unknown_wear_stacks++ < layout->unknown_wear_stacks))) {
        slot->stack_sections[0] = WM_SECTION_WEAR_STACKS;
    }
    return is_found;
}

bool wm_next_slot(wm_layout_t *layout, wm_slot_t *slot) {
    if (layout->is_foreign) {
        return next_in_record(layout, slot);
    }
    if (slot->passed >= WM_COMPONENT_COUNT) {
        return false;
    }
    const wm_component_info_t *info = &wm_components[slot->index = slot->passed++];
    slot->mechanisms = info->mechanisms;
    slot->lags = info->lags;
    for (unsigned of_junction = 0; of_junction < 2; of_junction++) {
        const unsigned stack = wm_stack_of(slot->index, of_junction != 0);
        slot->stack_sections[of_junction] = stack == WM_NONE            ? 0
                                            : stack == info->wear_stack ? WM_SECTION_WEAR_STACKS
                                                                        : WM_SECTION_REST;
    }
    return true;
}

unsigned wm_slot_mechanism(wm_layout_t *layout, wm_slot_t *slot, unsigned number) {
    if (!layout->is_foreign) {
        return wm_components[slot->index].first_mechanism + number;
    }
    wm_item_t item = {0, 0, 0};
    unsigned type;
    do {
        type = next_item(layout, &slot->mechanism_at, &item);
    } while (type != WM_ITEM_MECHANISM && type != WM_ITEM_END);
    return type == WM_ITEM_MECHANISM ? wm_record_index(&item) : WM_NONE;
}

wm_stream_t *wm_kept_stack(wm_layout_t *layout, const wm_slot_t *slot, bool of_junction) {
    wm_slot_t found;
    if (!layout->is_foreign) {
        wm_clear(&found, sizeof found);
        while (next_in_record(layout, &found) && found.index != slot->index) {
        }
        slot = &found;
    }
    if (slot->stack_sections[of_junction] == 0) {
        return NULL;
    }
    wm_ring_seek(&layout->record.stream, slot->stack_at[of_junction]);
    return &layout->record.stream;
}

/* The record holds the ambient twice: by itself, and among the inputs. Before the first step several may
 * match, and then only the place that it has in this model, among as many inputs, is believed. */
static void find_ambient(wm_layout_t *layout) {
    wm_stream_t *record = &layout->record.stream;
    wm_item_t item = {0, 0, 0};
    uint32_t at = 0;
    next_item(layout, &at, &item);
    layout->ambient_input = WM_NONE;
    if (next_item(layout, &at, &item) == WM_ITEM_INPUTS) {
        const uint32_t ambient = wm_pass(record, 0, 4);
        wm_pass(record, 0, INPUT_STATE_SIZE);
        for (uint16_t input = 0; input < layout->inputs; input++) {
            if (wm_pass(record, 0, 4) == ambient) {
                layout->ambient_input = layout->ambient_input == WM_NONE   ? input
                                        : layout->inputs == WM_INPUT_COUNT ? OWN_AMBIENT_INPUT
                                                                           : UNPLACED_INPUT;
            }
        }
    }
}

void wm_layout_follow_record(wm_layout_t *layout) {
    wm_slot_t slot;
    unsigned left = layout->peaks;
    layout->is_foreign = true;
    for (wm_clear(&slot, sizeof slot); next_in_record(layout, &slot);) {
        left -=
            left != 0 && ((slot.stack_sections[0] | slot.stack_sections[1]) & WM_SECTION_WEAR_STACKS) != 0;
    }
    layout->unknown_wear_stacks = (uint16_t)left;
    find_ambient(layout);
}
