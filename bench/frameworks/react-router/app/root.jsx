import { Links, Outlet, Scripts } from 'react-router'
import '../shared/style.css'

export const headers = () => ({ 'X-Frame-Options': 'DENY' })

export default function Root() {
  return (
    <html lang="en">
      <head>
        <link rel="icon" href="data:," />
        <Links />
      </head>
      <body>
        <Outlet />
        <Scripts />
      </body>
    </html>
  )
}
