/* How much room a line takes, and so which parts it gets. */
#include "store/wm_journal.h"

/* Octets. A beat's frame is its magic, its size and its CRC; an entry adds a header and three counts. */
#define FRAME_SIZE 9u
#define ENTRY_SIZE (WM_HEADER_SIZE + 4u)
#define HEAD_SIZE (17u + 3u * WM_INPUT_COUNT)
#define TIMES_SIZE 26u
#define STACK_SIZE 10u
#define REVERSAL_SIZE 5u

/* Worked out rather than counted, since the last line has no time to spare. */
uint32_t wm_line_size(const wearmeter_t *meter, const wm_line_t *line) {
    uint32_t size = FRAME_SIZE + (line->is_entry ? ENTRY_SIZE : 0u) + HEAD_SIZE + 4u * WM_MECHANISM_COUNT;
    size += (line->parts & WM_PART_TIMES) != 0 ? TIMES_SIZE : 0u;
    size += (line->parts & WM_PART_STRESS) != 0 ? 9u * WM_COMPONENT_COUNT : 0u;
    size += (line->parts & WM_PART_REST) != 0 ? 15u * WM_COMPONENT_COUNT + 3u * WM_LAG_COUNT : 0u;
    size += (line->parts & WM_PART_WEAR_STACKS) == 0 ? 2u * WM_WEAR_STACK_COUNT : 0u;
    for (unsigned place = 0; place < 2u * WM_COMPONENT_COUNT; place++) {
        const unsigned index = wm_stack_of(place / 2u, place % 2u != 0);
        const unsigned part =
            index == wm_components[place / 2u].wear_stack ? WM_PART_WEAR_STACKS : WM_PART_REST;
        if (index < WM_ROOM(WM_STACK_COUNT) && (line->parts & part) != 0) {
            const wm_rainflow_t *stack = &meter->stacks[index];
            size += STACK_SIZE + REVERSAL_SIZE * (uint32_t)(stack->depth - stack->as_kept);
        }
    }
    return (size + WM_FLASH_UNIT - 1u) / WM_FLASH_UNIT * WM_FLASH_UNIT;
}

void wm_line_fill(const wearmeter_t *meter, wm_line_t *line, uint32_t size) {
    static const uint_least8_t choices[] = {WM_ALL_PARTS, WM_PART_WEAR_STACKS | WM_PART_STRESS,
                                            WM_PART_WEAR_STACKS, WM_PART_STRESS};
    const uint16_t least = line->parts;
    for (unsigned choice = 0; choice < sizeof choices / sizeof choices[0]; choice++) {
        line->parts = (uint16_t)(least | choices[choice]);
        if (wm_line_size(meter, line) <= size) {
            return;
        }
    }
    line->parts = least;
}
