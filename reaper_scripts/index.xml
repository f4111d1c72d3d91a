<?xml version="1.0" encoding="utf-8"?>
<index version="1" name="Takesmith">
  <category name="Items Editing">
    <reapack name="takesmith_dialog.lua" type="script" desc="Takesmith: Open the dialog">
      <metadata>
        <description>{\rtf1 Restores, separates and retunes the selected items.\line \line These actions need the Takesmith Python package. Install it, then run\line `takesmith install --no-actions` once, so that they can find it.}</description>
      </metadata>
      <version name="0.1.0" author="The Takesmith project">
        <source main="main" file="takesmith_align.lua">http://localhost:8000/takesmith_align.lua</source>
        <source main="main" file="takesmith_cancel.lua">http://localhost:8000/takesmith_cancel.lua</source>
        <source main="main" file="takesmith_debleed.lua">http://localhost:8000/takesmith_debleed.lua</source>
        <source main="main" file="takesmith_debreath.lua">http://localhost:8000/takesmith_debreath.lua</source>
        <source main="main" file="takesmith_declick.lua">http://localhost:8000/takesmith_declick.lua</source>
        <source main="main" file="takesmith_declip.lua">http://localhost:8000/takesmith_declip.lua</source>
        <source main="main" file="takesmith_deess.lua">http://localhost:8000/takesmith_deess.lua</source>
        <source main="main" file="takesmith_dehum.lua">http://localhost:8000/takesmith_dehum.lua</source>
        <source main="main" file="takesmith_demouth.lua">http://localhost:8000/takesmith_demouth.lua</source>
        <source main="main" file="takesmith_denoise.lua">http://localhost:8000/takesmith_denoise.lua</source>
        <source main="main" file="takesmith_deplosive.lua">http://localhost:8000/takesmith_deplosive.lua</source>
        <source main="main" file="takesmith_dereverb.lua">http://localhost:8000/takesmith_dereverb.lua</source>
        <source main="main" file="takesmith_dewow.lua">http://localhost:8000/takesmith_dewow.lua</source>
        <source main="main">http://localhost:8000/takesmith_dialog.lua</source>
        <source main="main" file="takesmith_forget_noise.lua">http://localhost:8000/takesmith_forget_noise.lua</source>
        <source main="main" file="takesmith_four_stems.lua">http://localhost:8000/takesmith_four_stems.lua</source>
        <source main="main" file="takesmith_inpaint.lua">http://localhost:8000/takesmith_inpaint.lua</source>
        <source main="main" file="takesmith_learn_noise.lua">http://localhost:8000/takesmith_learn_noise.lua</source>
        <source main="main" file="takesmith_notes_to_midi.lua">http://localhost:8000/takesmith_notes_to_midi.lua</source>
        <source main="main" file="takesmith_osc.lua">http://localhost:8000/takesmith_osc.lua</source>
        <source main="main" file="takesmith_restore.lua">http://localhost:8000/takesmith_restore.lua</source>
        <source main="main" file="takesmith_retune.lua">http://localhost:8000/takesmith_retune.lua</source>
        <source main="main" file="takesmith_ride.lua">http://localhost:8000/takesmith_ride.lua</source>
        <source main="main" file="takesmith_self_test.lua">http://localhost:8000/takesmith_self_test.lua</source>
        <source main="main" file="takesmith_stems_as_takes.lua">http://localhost:8000/takesmith_stems_as_takes.lua</source>
        <source main="main" file="takesmith_stems_to_tracks.lua">http://localhost:8000/takesmith_stems_to_tracks.lua</source>
        <source main="main" file="takesmith_tighten.lua">http://localhost:8000/takesmith_tighten.lua</source>
        <source main="main" file="takesmith_voice.lua">http://localhost:8000/takesmith_voice.lua</source>
        <source file="lib/actions.lua">http://localhost:8000/lib/actions.lua</source>
        <source file="lib/announce.lua">http://localhost:8000/lib/announce.lua</source>
        <source file="lib/batch.lua">http://localhost:8000/lib/batch.lua</source>
        <source file="lib/boot.lua">http://localhost:8000/lib/boot.lua</source>
        <source file="lib/chunk.lua">http://localhost:8000/lib/chunk.lua</source>
        <source file="lib/claim.lua">http://localhost:8000/lib/claim.lua</source>
        <source file="lib/clone.lua">http://localhost:8000/lib/clone.lua</source>
        <source file="lib/config.lua">http://localhost:8000/lib/config.lua</source>
        <source file="lib/decoder.lua">http://localhost:8000/lib/decoder.lua</source>
        <source file="lib/deliver.lua">http://localhost:8000/lib/deliver.lua</source>
        <source file="lib/edits.lua">http://localhost:8000/lib/edits.lua</source>
        <source file="lib/excerpt.lua">http://localhost:8000/lib/excerpt.lua</source>
        <source file="lib/files.lua">http://localhost:8000/lib/files.lua</source>
        <source file="lib/findings.lua">http://localhost:8000/lib/findings.lua</source>
        <source file="lib/groups.lua">http://localhost:8000/lib/groups.lua</source>
        <source file="lib/heartbeat.lua">http://localhost:8000/lib/heartbeat.lua</source>
        <source file="lib/job.lua">http://localhost:8000/lib/job.lua</source>
        <source file="lib/json.lua">http://localhost:8000/lib/json.lua</source>
        <source file="lib/keyboard.lua">http://localhost:8000/lib/keyboard.lua</source>
        <source file="lib/listener.lua">http://localhost:8000/lib/listener.lua</source>
        <source file="lib/log.lua">http://localhost:8000/lib/log.lua</source>
        <source file="lib/loop.lua">http://localhost:8000/lib/loop.lua</source>
        <source file="lib/media.lua">http://localhost:8000/lib/media.lua</source>
        <source file="lib/midi.lua">http://localhost:8000/lib/midi.lua</source>
        <source file="lib/noise.lua">http://localhost:8000/lib/noise.lua</source>
        <source file="lib/peaks.lua">http://localhost:8000/lib/peaks.lua</source>
        <source file="lib/picture.lua">http://localhost:8000/lib/picture.lua</source>
        <source file="lib/preset_action.lua">http://localhost:8000/lib/preset_action.lua</source>
        <source file="lib/preview.lua">http://localhost:8000/lib/preview.lua</source>
        <source file="lib/preview_takes.lua">http://localhost:8000/lib/preview_takes.lua</source>
        <source file="lib/problem.lua">http://localhost:8000/lib/problem.lua</source>
        <source file="lib/processes.lua">http://localhost:8000/lib/processes.lua</source>
        <source file="lib/progress.lua">http://localhost:8000/lib/progress.lua</source>
        <source file="lib/progress_window.lua">http://localhost:8000/lib/progress_window.lua</source>
        <source file="lib/project.lua">http://localhost:8000/lib/project.lua</source>
        <source file="lib/python.lua">http://localhost:8000/lib/python.lua</source>
        <source file="lib/render.lua">http://localhost:8000/lib/render.lua</source>
        <source file="lib/request.lua">http://localhost:8000/lib/request.lua</source>
        <source file="lib/selection.lua">http://localhost:8000/lib/selection.lua</source>
        <source file="lib/snapshot.lua">http://localhost:8000/lib/snapshot.lua</source>
        <source file="lib/splits.lua">http://localhost:8000/lib/splits.lua</source>
        <source file="lib/time_left.lua">http://localhost:8000/lib/time_left.lua</source>
        <source file="lib/tracks.lua">http://localhost:8000/lib/tracks.lua</source>
        <source file="lib/dialog/controls.lua">http://localhost:8000/lib/dialog/controls.lua</source>
        <source file="lib/dialog/form.lua">http://localhost:8000/lib/dialog/form.lua</source>
        <source file="lib/dialog/rows.lua">http://localhost:8000/lib/dialog/rows.lua</source>
        <source file="lib/dialog/session.lua">http://localhost:8000/lib/dialog/session.lua</source>
        <source file="lib/dialog/widgets.lua">http://localhost:8000/lib/dialog/widgets.lua</source>
        <source file="lib/dialog/window.lua">http://localhost:8000/lib/dialog/window.lua</source>
        <source file="lib/self_test/checks.lua">http://localhost:8000/lib/self_test/checks.lua</source>
        <source file="lib/self_test/headless.lua">http://localhost:8000/lib/self_test/headless.lua</source>
        <source file="lib/self_test/runner.lua">http://localhost:8000/lib/self_test/runner.lua</source>
        <source file="lib/self_test/scene.lua">http://localhost:8000/lib/self_test/scene.lua</source>
      </version>
    </reapack>
  </category>
</index>
