export interface Preferences {
  /** Absent while the system's is followed. */
  theme?: 'light' | 'dark';
  /** The hit rate to alert below, as a percentage. */
  threshold: number;
  refresh: number;
  paused: boolean;
}

const KEY = 'stashline-monitor';

export function loadPreferences(): Preferences {
  const preferences: Preferences = { threshold: 50, refresh: 2000, paused: false };
  try {
    const { theme, threshold, refresh, paused } = JSON.parse(localStorage.getItem(KEY) ?? '{}');
    if (theme === 'light' || theme === 'dark') preferences.theme = theme;
    if (threshold >= 0 && threshold <= 100) preferences.threshold = Number(threshold);
    if (refresh >= 1000) preferences.refresh = Number(refresh);
    preferences.paused = paused === true;
  } catch {
    // Where storage is refused, choices last as long as the page.
  }
  return preferences;
}

export function savePreferences(preferences: Preferences): void {
  try {
    localStorage.setItem(KEY, JSON.stringify(preferences));
  } catch {
    // As above.
  }
}
