/* How much room an entry takes, and so which sections it gets. */
#include "store/wm_journal.h"

/* Octets. A delta entry's frame is its magic, size and CRC; a full entry adds a header and three counts. */
#define FRAME_SIZE 9u
#define FULL_HEADER_SIZE (WM_HEADER_SIZE + 4u)
#define HEAD_SIZE (17u + 3u * WM_INPUT_COUNT)
#define TIMES_SIZE 26u
#define STACK_SIZE 10u
#define REVERSAL_SIZE 5u

/* Worked out rather than counted, since the power-down entry has no time to spare. */
uint32_t wm_entry_size(const wearmeter_t *meter, const wm_entry_t *entry) {
    uint32_t size =
        FRAME_SIZE + (entry->is_full ? FULL_HEADER_SIZE : 0u) + HEAD_SIZE + 4u * WM_MECHANISM_COUNT;
    size += (entry->sections & WM_SECTION_TIMES) != 0 ? TIMES_SIZE : 0u;
    size += (entry->sections & WM_SECTION_STRESS) != 0 ? 9u * WM_COMPONENT_COUNT : 0u;
    size += (entry->sections & WM_SECTION_REST) != 0 ? 15u * WM_COMPONENT_COUNT + 3u * WM_LAG_COUNT : 0u;
    size += (entry->sections & WM_SECTION_WEAR_STACKS) == 0 ? 2u * WM_WEAR_STACK_COUNT : 0u;
    size += WM_HAS_INDICATORS ? WM_MEASURED_SIZE * (entry->sections >> WM_MEASURED_SHIFT) : 0u;
    for (unsigned place = 0; place < 2u * WM_COMPONENT_COUNT; place++) {
        const unsigned index = wm_stack_of(place / 2u, place % 2u != 0);
        const unsigned part =
            index == wm_components[place / 2u].wear_stack ? WM_SECTION_WEAR_STACKS : WM_SECTION_REST;
        if (index < WM_ROOM(WM_STACK_COUNT) && (entry->sections & part) != 0) {
            const wm_rainflow_t *stack = &meter->stacks[index];
            size += STACK_SIZE + REVERSAL_SIZE * (uint32_t)(stack->depth - stack->as_kept);
        }
    }
    return (size + WM_FLASH_UNIT - 1u) / WM_FLASH_UNIT * WM_FLASH_UNIT;
}

void wm_entry_fill(const wearmeter_t *meter, wm_entry_t *entry, uint32_t size) {
    static const uint_least8_t choices[] = {WM_ALL_SECTIONS, WM_SECTION_WEAR_STACKS | WM_SECTION_STRESS,
                                            WM_SECTION_WEAR_STACKS, WM_SECTION_STRESS};
    const uint16_t least = entry->sections;
    for (unsigned choice = 0; choice < sizeof choices / sizeof choices[0]; choice++) {
        entry->sections = (uint16_t)(least | choices[choice]);
        if (wm_entry_size(meter, entry) <= size) {
            return;
        }
    }
    entry->sections = least;
}
