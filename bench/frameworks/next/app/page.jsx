import Image from 'next/image'
import logo from '../public/logo.png'
import App from '../shared/App.jsx'

export default function Page() {
  return (
    <>
      <Image src={logo} alt="Logo" width={200} priority />
      <App />
    </>
  )
}
