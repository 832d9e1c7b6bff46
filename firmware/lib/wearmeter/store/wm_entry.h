/* The fields of a journal line. As in a record, one description serves both directions. */
#ifndef WM_LINE_H
#define WM_LINE_H

#include "store/wm_layout.h"

/* Added to a line's parts when reading: these sums need not be taken, since a later line has them. */
#define WM_STALE_STRESS 0x100u
#define WM_STALE_DAMAGE 0x200u

/* All between the frame's start and its zeros, which end at `end`. Reading brings the meter up to the line.
 */
void wm_pass_line(wearmeter_t *meter, wm_stream_t *stream, wm_layout_t *layout, wm_line_t *line,
                  unsigned stale, uint32_t end);

#endif
