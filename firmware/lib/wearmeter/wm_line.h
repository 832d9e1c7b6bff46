/* The fields of a journal line. As in a record, one description serves both directions. */
#ifndef WM_LINE_H
#define WM_LINE_H

#include "wm_journal.h"
#include "wm_record.h"

/* Returns the time that has passed since the meter's, in all and while off. */
void wm_pass_line_head(wearmeter_t *meter, wm_stream_t *stream, wm_line_t *line, unsigned inputs,
                       uint64_t *passed_us, uint64_t *off_us);

/* Without the wear stacks, a line has the peak of each. When reading, they come after the step. */
void wm_pass_line_peaks(wearmeter_t *meter, wm_stream_t *stream, const wm_line_t *line);

/* Added to a line's parts when reading: these sums need not be taken, since a later line has them. */
#define WM_STALE_STRESS 0x100u
#define WM_STALE_DAMAGE 0x200u

/* Of a component or a mechanism. With WM_NONE for the index, they are read and dropped. */
void wm_pass_line_sums(wearmeter_t *meter, wm_stream_t *stream, unsigned parts, unsigned type,
                       unsigned index);

/* What only the model that wrote it can read. */
void wm_pass_line_tail(const wm_store_t *store, wearmeter_t *meter, wm_stream_t *stream,
                       const wm_line_t *line);

bool wm_line_has_stack(unsigned parts, unsigned component, unsigned stack);

#endif
