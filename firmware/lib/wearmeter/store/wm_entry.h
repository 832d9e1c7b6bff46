/* The fields of a journal entry. As in a record, one description serves both directions. */
#ifndef WM_ENTRY_H
#define WM_ENTRY_H

#include "store/wm_layout.h"

/* Added to an entry's sections when reading: these sums need not be taken, since a later entry has them. */
#define WM_STALE_STRESS 0x100u
#define WM_STALE_DAMAGE 0x200u

/* From the frame's start to its zeros, which end at `end`. Reading brings the meter up to the entry. */
void wm_pass_entry(wearmeter_t *meter, wm_stream_t *stream, wm_layout_t *layout, wm_entry_t *entry,
                   unsigned stale, uint32_t end);

#endif
