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

/* Of a component or a mechanism. With WM_NONE for the index, they are read and dropped. */
void wm_pass_line_sums(wearmeter_t *meter, wm_stream_t *stream, unsigned parts, unsigned type,
                       unsigned index);

/* What only the model that wrote it can read. */
void wm_pass_line_tail(wearmeter_t *meter, wm_stream_t *stream, const wm_line_t *line);

bool wm_line_has_stack(unsigned parts, unsigned component, unsigned stack);

#endif
