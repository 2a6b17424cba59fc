export const Brand = () => (
  <h1>
    <svg viewBox="0 0 24 24" aria-hidden="true">
      <path d="M19 12a7 7 0 1 1-4.6-6.6M9 11.5l3 3 6.5-7.5" />
    </svg>
    Tickwork
  </h1>
)
