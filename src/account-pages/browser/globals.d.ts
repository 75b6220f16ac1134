interface Window {
  /** Google's script calls it once it has loaded. */
  onGoogleLibraryLoad?: () => void;
}
